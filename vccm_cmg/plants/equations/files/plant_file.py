"""Plant files: a user's plant, its design and a run, in YAML with formulas as text. See docs/own-plant.md."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.settings import Document
from vccm_cmg.plants.equations.formulas.parser import NAME, constant, parse
from vccm_cmg.plants.equations.formulas.tree import FUNCTIONS, Tree, read_trees
from vccm_cmg.plants.equations.model.equations import PlantEquations
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.sim.scenario import TIME, PlantScenario, ReferenceModel
from vccm_cmg.plants.equations.synthesis.design import Options, PlantDesign
from vccm_cmg.schema import Key, Schema, Settings, suggestion

PARAMETERS = 200  # the most in one file
_Block = dict[str, Any]


class _PlantFileKeys(Schema):
    """The top level of a plant file. The blocks are checked once their formulas have been parsed."""

    description: str = ""
    parameters: Annotated[_Block, Field(max_length=PARAMETERS)] = Field(default_factory=dict)
    states: Annotated[_Block, Field(min_length=1, max_length=limits.PLANT_SIZE)]
    inputs: Annotated[_Block, Field(min_length=1, max_length=limits.PLANT_SIZE)]
    dynamics: _Block | None = None
    mechanics: _Block | None = None
    virtual_dynamics: Annotated[_Block, Field(max_length=limits.PLANT_SIZE)] | None = None
    disturbance: _Block | None = None
    disturbance_limit: Any = None
    design: _Block
    simulation: _Block | None = None


class PlantFile(NamedTuple):
    """What a plant file gives: a design, which contains the plant, and a run if it has a `simulation`."""

    design: PlantDesign
    scenario: PlantScenario | None


def load_plant_file(path: PathLike) -> PlantFile:
    """Read a plant file. That runs no code from it.

    Raises:
        InputError: naming the file, the line and the key.
    """
    reader = _PlantFileReader(Document.read(path))
    design = reader.design(reader.plant())
    return PlantFile(design, reader.scenario(design.plant))


class _PlantFileReader:
    """Turns a plant file's texts into trees and numbers, and those into the plant, its design and its run.

    Each `key` is the path to a value in the file, such as ("dynamics", "speed"). It places an error.
    """

    def __init__(self, document: Document) -> None:
        self._document = document
        self._file = document.parse(_PlantFileKeys)
        self._names: dict[str, Tree] = {}  # what each name stands for in a formula

        # A variable stands for itself. So does the time, unless the file uses its name otherwise.
        for block in ("states", "inputs", "virtual_dynamics"):
            for name in getattr(self._file, block) or ():
                self._declare(block, name, tree=name)
        if TIME not in self._file.parameters:
            self._names.setdefault(TIME, TIME)
        self._variables = list(self._names)

        # A parameter stands for its formula, which may use the parameters above it.
        for name, text in self._file.parameters.items():
            self._declare("parameters", name, self._formula(text, ("parameters", name)))

    def _declare(self, block: str, name: str, tree: Tree) -> None:
        key = (block, name)
        if not NAME.fullmatch(name):
            raise self._error(key, "a name is a letter and then up to 59 letters, digits or underscores")
        if name in self._names or name in FUNCTIONS or (name == TIME and self._file.simulation):
            raise self._error(key, "this name is taken")
        self._names[name] = tree

    # The plant

    def plant(self) -> Plant:
        file = self._file
        states = list(file.states)
        region = self._ranges(file.states, "states", "angle") | self._ranges(file.inputs, "inputs", "free")
        data: _Block = {
            "states": states,
            "inputs": list(file.inputs),
            "region": region,
            "angles": [name for name in states if name not in region] or None,
        }
        if file.dynamics is not None:
            rows = self._formulas(file.dynamics, states, ("dynamics",))
            data["dynamics"] = [rows[name] for name in states if name in rows]
        if file.mechanics is not None:
            data["mechanics"] = self._mechanics(file.mechanics)
        if file.virtual_dynamics:
            data["virtual_states"] = list(file.virtual_dynamics)
            rows = self._formulas(file.virtual_dynamics, data["virtual_states"], ("virtual_dynamics",))
            data["virtual_dynamics"] = list(rows.values())
        if file.disturbance is not None:
            data["disturbance"] = self._disturbance_matrix(file.disturbance)
        if file.disturbance_limit is not None:
            data["disturbance_limit"] = self._number(file.disturbance_limit, ("disturbance_limit",))
        equations = self._checked(PlantEquations, data)
        with self._placing_errors():
            return Plant._from_equations(equations)

    def _ranges(self, block: _Block, title: str, no_range: str) -> dict[str, tuple[float, float]]:
        """Read each `name: [low, high]` of a block. A name with the word `no_range` instead is left out."""
        ranges = {}
        for name, ends in block.items():
            key = (title, name)
            if isinstance(ends, list) and len(ends) == 2:
                low, high = (self._number(end, key) for end in ends)
                if not -limits.MAGNITUDE <= low < high <= limits.MAGNITUDE:
                    raise self._error(key, f"expected [low, high] within ±{limits.MAGNITUDE:g}, found {ends}")
                ranges[name] = (low, high)
            elif str(ends).strip().lower() != no_range:
                raise self._error(key, f"expected [low, high] or the word {no_range}, found {ends!r:.60}")
        return ranges

    def _mechanics(self, block: _Block) -> _Block:
        """Read the matrices M, C and B and the vector G. With one joint, each may be a formula alone."""
        parts = {}
        for name, value in self._known_only(block, ("M", "C", "G", "B"), ("mechanics",)).items():
            rows = value if isinstance(value, list) else [value]
            read_row = self._formula if name == "G" else self._row
            parts[name] = [read_row(row, ("mechanics", name, k)) for k, row in enumerate(rows)]
        return parts

    def _disturbance_matrix(self, block: _Block) -> list[list[Tree]]:
        """Read B_d, with zeros for the rows that are left out. A mechanical plant has rows for its speeds."""
        states = list(self._file.states)
        disturbed = states[len(states) // 2 :] if self._file.mechanics else states
        given = self._known_only(block, disturbed, ("disturbance",))
        rows = {name: self._row(row, ("disturbance", name)) for name, row in given.items()}
        width = max((len(row) for row in rows.values()), default=0)
        return [rows.get(name, [0] * width) for name in disturbed]

    # The design and the run

    def design(self, plant: Plant) -> PlantDesign:
        """Read the design. It is certified, and without a grid has a basis of "auto", unless it says not."""
        given = self._file.design
        data = {"certified": True, "basis": [] if "grid" in given else "auto", **given}
        if isinstance(data["basis"], list):
            data["basis"] = self._row(data["basis"], ("design", "basis"))
        if data.get("input_limit") is not None:
            data["input_limit"] = self._numbers(data["input_limit"], ("design", "input_limit"))
        options = self._checked(Options, data, "design")
        with self._placing_errors("design"):
            return PlantDesign(plant, options)

    def scenario(self, plant: Plant) -> PlantScenario | None:
        """Read the block `simulation`, if there is one."""
        if self._file.simulation is None:
            return None
        data = dict(self._file.simulation)
        data["start"] = self._state(data.get("start", {}), plant, ("simulation", "start"))
        data["reference"] = self._reference(data.get("reference", {}), plant, ("simulation", "reference"))
        if "disturbance" in data:
            key = ("simulation", "disturbance")
            data["disturbance"] = self._row(data["disturbance"], key)
            if len(data["disturbance"]) != plant.disturbances:
                raise self._error(key, f"expected {plant.disturbances}, one for each column of the plant's")
        scenario = self._checked(PlantScenario, data, "simulation")
        with self._placing_errors("simulation"):
            ReferenceModel(plant, scenario.reference, 1.0)  # which checks the reference's formulas
        return scenario

    def _reference(self, block: object, plant: Plant, key: Key) -> _Block:
        """Read a reference: numbers for its `start`, and formulas for its `states` and `inputs`."""
        reference = {}
        for part, value in self._known_only(block, ("start", "states", "inputs"), key).items():
            if part == "start":
                reference[part] = self._state(value, plant, (*key, part))
            else:
                names = plant.inputs if part == "inputs" else plant.states
                reference[part] = self._formulas(value, names, (*key, part))
        return reference

    def _state(self, block: object, plant: Plant, key: Key) -> Any:
        """Read numbers for some of the plant's states, by name."""
        return self._numbers(self._known_only(block, plant.states, key), key)

    # Values

    def _formula(self, text: object, key: Key) -> Tree:
        with self._in_formula(key):
            tree = parse(text, self._names)
            read_trees([tree], self._variables, "it")  # which checks its size, with the parameters put in
        return tree

    def _number(self, text: object, key: Key) -> float:
        """Read a formula that contains no variable, such as "pi/3"."""
        tree = self._formula(text, key)
        with self._in_formula(key):
            return constant(tree)

    def _numbers(self, value: Any, key: Key) -> Any:
        """Return the value with each text in it, inside any lists and blocks, read as a number."""
        if isinstance(value, Mapping):
            return {name: self._numbers(item, (*key, name)) for name, item in value.items()}
        if isinstance(value, list):
            return [self._numbers(item, (*key, k)) for k, item in enumerate(value)]
        return self._number(value, key)

    def _row(self, value: Any, key: Key) -> list[Tree]:
        """Read a list of formulas. A formula alone is a list of one."""
        if not isinstance(value, list):
            return [self._formula(value, key)]
        return [self._formula(text, (*key, k)) for k, text in enumerate(value)]

    def _formulas(self, block: object, names: Collection[str], key: Key) -> dict[str, Tree]:
        """Read `name: formula` pairs, for some of the `names`."""
        texts = self._known_only(block, names, key)
        return {name: self._formula(text, (*key, name)) for name, text in texts.items()}

    def _known_only(self, block: object, names: Collection[str], key: Key) -> _Block:
        """Return a block, after checking that it is one and has no other keys than `names`."""
        if not isinstance(block, Mapping):
            raise self._error(key, "expected `name: value` pairs")
        for name in block:
            if name not in names:
                raise self._error((*key, name), f"unknown name; {suggestion(name, names)}")
        return dict(block)

    # Errors, each with its place in the file

    def _error(self, key: Key, problem: str) -> InputError:
        return InputError(f"{self._document.locate(key)}{'.'.join(map(str, key))}: {problem}")

    def _checked(self, schema: type[Settings], data: _Block, *block: str) -> Settings:
        """Parse `data`, which was read from this `block` of the file, or from its top level."""
        titles = "".join(f"{title}: " for title in block)
        return schema.parse(data, lambda key: self._document.locate((*block, *key)) + titles)

    @contextmanager
    def _in_formula(self, key: Key) -> Iterator[None]:
        """Give an error about a formula its place, and its key instead of the subject "it"."""
        try:
            yield
        except InputError as error:
            raise self._error(key, str(error).removeprefix("it: ")) from None

    @contextmanager
    def _placing_errors(self, *block: str) -> Iterator[None]:
        """Give an error its place. Its message starts with a key inside `block`, as "region.speed: ..."."""
        try:
            yield
        except InputError as error:
            dotted_key, _, _ = str(error).partition(":")
            place = self._document.locate((*block, *dotted_key.split(".")))
            raise InputError(f"{place}{error}") from None
