"""For colcon. pip builds from the pyproject.toml at the root of the repository."""

from setuptools import find_packages, setup

NAME = "uav_mec_bringup"

setup(
    name=NAME,
    version="0.1.0",
    license="MIT",
    packages=find_packages(),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
)
