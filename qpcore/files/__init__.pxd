# Parsers for problem files.
