"""Plant files: a user's plant, its design and a run, in YAML with formulas as text. See docs/own-plant.md."""

from collections.abc import Callable, Mapping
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

PARAMETERS = 200
_Block = dict[str, Any]


class _PlantFileKeys(Schema):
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
    design: PlantDesign
    scenario: PlantScenario | None


def load_plant_file(path: PathLike) -> PlantFile:
    """Read a plant file. That runs no code from it.

    Raises:
        InputError: naming the file, the line and the key.
    """
    reader = _Reader(Document.read(path))
    design = reader.design(reader.plant())
    return PlantFile(design, reader.scenario(design.plant))


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document, self.file = document, document.parse(_PlantFileKeys)
        self.names: dict[str, Tree] = {}
        for key in ("states", "inputs", "virtual_dynamics"):
            for name in getattr(self.file, key) or ():
                self._declare((key, name), name)
        if TIME not in self.file.parameters:
            self.names.setdefault(TIME, TIME)
        self.variables = list(self.names)
        for name, text in self.file.parameters.items():
            self._declare(("parameters", name), self._formula(text, ("parameters", name)))

    def _error(self, key: Key, problem: object) -> InputError:
        return InputError(f"{self.document.locate(key)}{'.'.join(map(str, key))}: {problem}")

    def _declare(self, key: tuple[str, str], tree: Tree) -> None:
        if not NAME.fullmatch(name := key[1]):
            raise self._error(key, "a name is a letter and then up to 59 letters, digits or underscores")
        if name in self.names or name in FUNCTIONS or (name == TIME and self.file.simulation):
            raise self._error(key, "this name is taken")
        self.names[name] = tree

    def _formula(self, text: object, key: Key, then: Callable[[Tree], Any] = lambda tree: tree) -> Any:
        try:
            read_trees([tree := parse(text, self.names)], self.variables, "it")
            return then(tree)
        except InputError as error:
            raise self._error(key, str(error).removeprefix("it: ")) from None

    def _each(self, value: Any, key: Key, numbers: bool = False) -> Any:
        """Parse every text inside lists and blocks, into a tree or a number."""
        if isinstance(value, Mapping):
            return {name: self._each(item, (*key, name), numbers) for name, item in value.items()}
        if isinstance(value, list):
            return [self._each(item, (*key, k), numbers) for k, item in enumerate(value)]
        return self._formula(value, key, constant) if numbers else self._formula(value, key)

    def _row(self, value: Any, key: Key) -> list[Tree]:
        """A formula alone is a row of one."""
        if not isinstance(value, list):
            return [self._formula(value, key)]
        return [self._formula(text, (*key, k)) for k, text in enumerate(value)]

    def _only(self, block: object, names: Any, key: Key) -> _Block:
        if not isinstance(block, Mapping):
            raise self._error(key, "expected `name: value` pairs")
        for name in block:
            if name not in names:
                raise self._error((*key, name), f"unknown name; {suggestion(name, names)}")
        return dict(block)

    def _formulas(self, block: object, names: Any, key: Key) -> dict[str, Tree]:
        return {
            name: self._formula(text, (*key, name)) for name, text in self._only(block, names, key).items()
        }

    def _checked(self, schema: type[Settings], data: _Block, *block: str) -> Settings:
        return schema.parse(
            data, lambda key: self.document.locate((*block, *key)) + "".join(f"{b}: " for b in block)
        )

    def _built(self, build: Callable[[], Any], *block: str) -> Any:
        """Place an error by the key that its message starts with."""
        try:
            return build()
        except InputError as error:
            raise InputError(
                f"{self.document.locate((*block, *str(error).partition(':')[0].split('.')))}{error}"
            ) from None

    def plant(self) -> Plant:
        file, states = self.file, list(self.file.states)
        data: _Block = {"states": states, "inputs": list(file.inputs), "region": {}}
        for key, word in (("states", "angle"), ("inputs", "free")):
            for name, ends in getattr(file, key).items():
                if isinstance(ends, list) and len(ends) == 2:
                    low, high = (self._formula(end, (key, name), constant) for end in ends)
                    if not -limits.MAGNITUDE <= low < high <= limits.MAGNITUDE:
                        raise self._error(
                            (key, name), f"expected [low, high] within ±{limits.MAGNITUDE:g}, found {ends}"
                        )
                    data["region"][name] = low, high
                elif str(ends).strip().lower() != word:
                    raise self._error(
                        (key, name), f"expected [low, high] or the word {word}, found {ends!r:.60}"
                    )
        data["angles"] = [name for name in states if name not in data["region"]] or None
        if file.dynamics is not None:
            rows = self._formulas(file.dynamics, states, ("dynamics",))
            data["dynamics"] = [rows[name] for name in states if name in rows]
        if file.mechanics is not None:
            data["mechanics"] = {}
            for name, rows in self._only(file.mechanics, ("M", "C", "G", "B"), ("mechanics",)).items():
                listed = enumerate(rows if isinstance(rows, list) else [rows])
                read = self._formula if name == "G" else self._row
                data["mechanics"][name] = [read(row, ("mechanics", name, k)) for k, row in listed]
        if virtual := file.virtual_dynamics:
            data["virtual_states"] = list(virtual)
            data["virtual_dynamics"] = list(self._formulas(virtual, virtual, ("virtual_dynamics",)).values())
        if file.disturbance is not None:
            moved = states[len(states) // 2 :] if file.mechanics else states
            given = self._only(file.disturbance, moved, ("disturbance",))
            rows = {name: self._row(row, ("disturbance", name)) for name, row in given.items()}
            data["disturbance"] = [
                rows.get(name, [0] * max(map(len, rows.values()), default=0)) for name in moved
            ]
        if file.disturbance_limit is not None:
            data["disturbance_limit"] = self._formula(
                file.disturbance_limit, ("disturbance_limit",), constant
            )
        equations = self._checked(PlantEquations, data)
        return self._built(lambda: Plant._from_equations(equations))  # type: ignore[no-any-return]

    def design(self, plant: Plant) -> PlantDesign:
        """A file's design is certified, with a basis of "auto", unless it says otherwise."""
        data = {"certified": True, "basis": [] if "grid" in self.file.design else "auto", **self.file.design}
        if isinstance(data["basis"], list):
            data["basis"] = self._row(data["basis"], ("design", "basis"))
        if data.get("input_limit") is not None:
            data["input_limit"] = self._each(data["input_limit"], ("design", "input_limit"), numbers=True)
        options = self._checked(Options, data, "design")
        return self._built(lambda: PlantDesign(plant, options), "design")  # type: ignore[no-any-return]

    def scenario(self, plant: Plant) -> PlantScenario | None:
        if self.file.simulation is None:
            return None
        data, at = dict(self.file.simulation), ("simulation",)
        data["start"] = self._each(
            self._only(data.get("start", {}), plant.states, (*at, "start")), (*at, "start"), True
        )
        reference = data["reference"] = self._only(
            data.get("reference", {}), ("start", "states", "inputs"), (*at, "reference")
        )
        for name, block in reference.items():
            key = (*at, "reference", name)
            given = self._only(block, plant.inputs if name == "inputs" else plant.states, key)
            reference[name] = (
                self._each(given, key, True) if name == "start" else self._formulas(given, given, key)
            )
        if "disturbance" in data:
            data["disturbance"] = self._row(data["disturbance"], (*at, "disturbance"))
            if len(data["disturbance"]) != plant.disturbances:
                raise self._error(
                    (*at, "disturbance"), f"expected {plant.disturbances}, one for each column of the plant's"
                )
        scenario = self._checked(PlantScenario, data, *at)
        self._built(lambda: ReferenceModel(plant, scenario.reference, 1.0), *at)
        return scenario
