"""Puts the top-level data into the wheel. Everything else is declared in pyproject.toml."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithData(build_py):
    """Ships config/, and the sources from which ``vccm_cmg.interfaces`` builds the ROS interfaces."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        package = Path(self.build_lib) / "vccm_cmg"
        self.copy_tree("config", str(package / "config"))
        sources = package / "interface_sources"
        for folder in ("msg", "srv", "action"):
            if Path(folder).is_dir():
                self.copy_tree(folder, str(sources / folder))
        for file in ("CMakeLists.txt", "package.xml"):
            self.copy_file(file, str(sources / file))


setup(cmdclass={"build_py": BuildWithData})
