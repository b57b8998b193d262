"""Hardware configuration files."""

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.settings import Document
from vccm_cmg.files.shipped import find
from vccm_cmg.plants.gyroscope.hardware.settings import DRIVERS, Hardware
from vccm_cmg.schema import choose

# The help texts of the two options, for the commands, the nodes and the launch files.
DRIVER = f"{', '.join(DRIVERS)}. The emulated driver is the Quanser one on an emulated card."
CONFIG = "A hardware configuration file or shipped name. Empty: the shipped one for the driver."


def load_config(config: PathLike) -> Hardware:
    return Document.read(find("hardware", config)).parse(Hardware)


def block_of(driver: str) -> str:
    """Return the driver's block in a configuration, which is also the name of its shipped one."""
    return "ros2_control" if driver == "ros2_control" else "quanser"


def load_hardware(driver: str, config: PathLike = "") -> tuple[str, Hardware]:
    """Return the driver that `driver` spells, and a configuration that has that driver's block.

    Raises:
        InputError: naming the file, the line and the key.
    """
    driver = choose(driver, DRIVERS, "driver")
    block = block_of(driver)
    settings = load_config(config or block)
    if getattr(settings, block) is None:
        raise InputError(f"{config}: the driver {driver} needs a block `{block}:`, which the file lacks")
    return driver, settings
