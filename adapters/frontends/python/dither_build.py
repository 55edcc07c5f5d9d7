"""Lets setuptools build the extension module with CMake."""
import os
import subprocess
import sys
from pathlib import Path

from setuptools import Extension
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext


class Build(build):  # type: ignore[misc]
    def initialize_options(self) -> None:
        # pyproject.toml cannot declare an extension before setuptools 74.
        self.distribution.ext_modules = [Extension("dither._core", [])]
        super().initialize_options()


class BuildWithCMake(build_ext):  # type: ignore[misc]
    def build_extension(self, extension: Extension) -> None:
        folder = Path(self.build_temp)
        subprocess.run(
            [
                "cmake",
                "-B",
                folder,
                "-DDITHER_PYTHON=ON",
                "-DDITHER_CLI=OFF",
                "-DDITHER_C_API=OFF",
                f"-DPython_EXECUTABLE={sys.executable}",
            ],
            check=True,
        )
        subprocess.run(
            ["cmake", "--build", folder, "--parallel", str(os.cpu_count() or 1)], check=True
        )
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        self.copy_file(str(next(folder.glob("python/dither/_core*.so"))), str(target))
