"""Handles through which tests reach compiled code. They are no part of the wheel, so the first test to need one
compiles it against the checkout's declarations, into a temporary folder."""

import hashlib
import importlib.util
import os
import subprocess
import sys
import sysconfig
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import qpcore

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
SETUP = """
import sys
from Cython.Build import cythonize
from setuptools import Extension, setup
name, root, headers = sys.argv[1:]
module = Extension(name, [f"{name}.pyx", f"{root}/qpcore/matrix/kernels.c"], include_dirs=[root, headers])
module.extra_compile_args = [] if sys.platform == "win32" else ["-O0"]
directives = {"language_level": 3, "cdivision": True}
modules = cythonize(module, include_path=[root], compiler_directives=directives)
setup(ext_modules=modules, script_args=["build_ext", "-i"])
"""


@cache
def load(name):
    source, library = HERE / f"{name}.pyx", Path(qpcore._utility.__file__)
    key = hashlib.sha256(source.read_bytes() + f"{library}{library.stat().st_mtime_ns}".encode()).hexdigest()[:16]
    built = Path(tempfile.gettempdir(), f"activeqp-{key}-{name}{sysconfig.get_config_var('EXT_SUFFIX')}")
    if not built.exists():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, source.name).write_bytes(source.read_bytes())
            command = [sys.executable, "-c", SETUP, name, str(ROOT), np.get_include()]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            os.replace(next(Path(folder).glob(f"{name}.*{built.suffix}")), built)
    spec = importlib.util.spec_from_file_location(name, built)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class _Lazy:
    def __init__(self, name):
        self._name = name

    def __getattr__(self, attribute):
        if attribute.startswith("_") or attribute == "pytestmark":  # as collection asks for
            raise AttributeError(attribute)
        return getattr(load(self._name), attribute)


allocation, handles = _Lazy("allocation"), _Lazy("handles")
