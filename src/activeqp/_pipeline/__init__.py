"""The Python side of the driver: the plan, the forms, the rescues and the claim."""
