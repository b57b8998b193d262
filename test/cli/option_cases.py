"""What every option does, for each command and each kind of input. A new option needs a case in each use."""

from option_inputs import (
    BAG,
    BAGS,
    BARE_BAG,
    BARE_LOG,
    DESIGNS,
    GAINS,
    LOGS,
    PLANT_GAINS,
    PLANTS,
    RIG,
    SCENARIOS,
    SMOOTH_PLANT,
)
from option_walk import Changes, Met, Refused, Shows, Use

from vccm_cmg.export.languages import LANGUAGES
from vccm_cmg.plants.gyroscope.hardware.settings import DRIVERS

# Signs and views: what a case looks for in the outcome of a run.


def wrote(pattern, start=b""):
    """A file of that name, which starts as its format does."""
    return lambda outcome: any(
        path.read_bytes().startswith(start) for path in outcome.folder.glob(pattern) if path.is_file()
    )


def says(text):
    return lambda outcome: text in outcome.out + outcome.err


def content(*endings):
    return lambda outcome: [data for name, data in sorted(outcome.files.items()) if name.endswith(endings)]


def has(key, value):
    return lambda outcome: outcome.json.get(key) == value


def has_a(key):
    return lambda outcome: bool(outcome.json.get(key))


def lacks(sign):
    return lambda outcome: not sign(outcome)


def ran(fact, value):
    """What the nodes themselves put in the bag."""
    return lambda outcome: fact(outcome.recorded) == value


def together(*cases, given=""):
    """Let these options share one run, as each has a sign of its own."""
    beside = " ".join(case.words for case in cases)
    return [type(case)(case.words, case.sign, given, beside) for case in cases]


JSON = Shows("--json", lambda outcome: bool(outcome.json))
CSV, MAT = Shows("--csv a.csv", wrote("a*.csv", b"t,")), Shows("--mat a.mat", wrote("a*.mat", b"MATLAB"))
PLOT = Shows("--plot a.svg", wrote("a.svg", b"svg"))
PAGE = Shows("--report a.html", wrote("a.html", b"<!"))
OTHER_GAINS = Changes("--gains om1_npv_l2")
OTHER_LAW = Changes("--controller standard_lpv", given="--gains om1_lpv_rate")
TUBE = [
    Changes("--tube"),
    Changes("--tube", given="--json"),
    Changes("--no-tube", content(".svg"), given="--plot a.svg"),
    Met("--no-tube", lacks(says("tube"))),
]


def synthesize():
    usual = [Changes("--rate 3"), Refused("--rate banana", "not a number")]
    usual += together(JSON, Shows("-o a.json", wrote("a.json")))
    for design in DESIGNS:
        yield Use(f"synthesize {design}", [*usual, Changes(f"--rig {RIG}")])
    for plant in PLANTS:
        yield Use(f"synthesize {plant}", [*usual, Refused(f"--rig {RIG}", "is for the gyroscope")])


def certify():
    for gains in (*GAINS, *PLANTS, *PLANT_GAINS):
        yield Use(f"certify {gains}", [JSON])


def simulate():
    for scenario in SCENARIOS:
        yield Use(
            f"simulate {scenario}", [OTHER_GAINS, OTHER_LAW, *TUBE, *together(JSON, CSV, MAT, PLOT, PAGE)]
        )
    for plant, gains in zip(PLANTS, PLANT_GAINS, strict=True):
        cases = [
            Changes(f"--gains fast_{gains}", content(".csv"), given="--csv a.csv"),
            Refused("--gains om1_npv_rate", "the gyroscope's"),
            Changes("--controller standard_lpv", content(".csv"), given="--csv a.csv"),
            Refused("--controller npv_vccm", "use one of"),
            Refused("--tube", "standard LPV", given="--controller standard_lpv"),
            *together(JSON, CSV, MAT, PLOT, PAGE),
        ]
        if plant == SMOOTH_PLANT:
            cases += [
                Met("--tube", has_a("tube"), given="--json"),
                Changes("--no-tube", says("tube")),
                Changes("--no-tube", content(".svg"), given="--plot a.svg"),
            ]
        else:
            cases += [Refused("--tube", "smooth"), Met("--no-tube", lacks(has_a("tube")), given="--json")]
        yield Use(f"simulate {plant}", cases)


def verify():
    for scenario in SCENARIOS:
        on_a_rig, here = "--config patient.yaml", "--workers 1"
        rough = "--uncertainty '{parameters: 0.4}' --no-remedies"
        cases = [
            OTHER_GAINS,
            OTHER_LAW,
            Changes(on_a_rig),
            Changes("--uncertainty '{load: 0.0005}'"),
            Refused("--uncertainty identified", "a rig file of `identify`"),
            Changes("--loop local", given=on_a_rig),
            Refused("--loop local", "needs --config"),
            Shows("-o found", wrote("found/counterexample.yaml"), given="--config feeble.yaml --no-remedies"),
            Shows("--no-remedies", lacks(says("remed")), given="--uncertainty '{missed: 40}'"),
            Shows("--budget 1", lacks(says("pieces")), given=f"{rough} {here}"),
            Refused("--budget 0", "from 1 to"),
            Shows(here, says("run in this process"), given=rough),
            Shows("--scheduler $SCHEDULER", says("run on the cluster"), given=rough),
            Refused("--scheduler $SCHEDULER", "not allowed with", given=here),
            *together(JSON, CSV, MAT, PLOT, PAGE),
            *together(CSV, MAT, PLOT, PAGE, given=on_a_rig),
        ]
        yield Use(f"verify {scenario}", cases)


def run():
    def second_motor_constant(bag):
        return (bag.experiment.scenario.rig or bag.experiment.gains.design.rig).motor_constant[1]

    to_the_nodes = [
        Shows("--gains om1_lpv_rate", ran(lambda bag: bag.spans[0].gains_name, "om1_lpv_rate")),
        Shows("--controller standard_lpv", ran(lambda bag: bag.spans[0].law, "standard_lpv")),
        Shows("--namespace left", lambda outcome: b"/left/state" in b"".join(content(".mcap")(outcome))),
        Shows("--record other", wrote("other/metadata.yaml")),
        JSON,
    ]
    in_real_time = ran(lambda bag: bag.lockstep, False)
    recorded = "--record first"
    on_the_card = together(
        *to_the_nodes,
        Shows(f"--emulated {RIG}", ran(second_motor_constant, 0.11)),
        Shows("--config patient.yaml", ran(lambda bag: bag.experiment.scenario.lab.limits.current, 2.5)),
        Met("--realtime", in_real_time),
        Met("--no-tube", lacks(says("tube"))),
        given=recorded,
    )
    files = [CSV, MAT, PLOT, PAGE]
    no_samples = [Refused(case.words, "use --record") for case in files] + [Refused("--tube", "use --record")]
    yield Use(f"run {SCENARIOS[0]} --emulated paper_rig.yaml", [*on_the_card, *no_samples])

    in_one_process = [
        *together(*to_the_nodes, *files, given=recorded),
        Refused("--config patient.yaml", "is for --emulated"),
        Refused(f"--emulated {RIG}", "use --record", given=CSV.words),  # obeyed in the use above
    ]
    for scenario in SCENARIOS:
        realtime = Shows("--realtime", in_real_time, given=recorded)
        yield Use(f"run {scenario}", [*in_one_process, *TUBE, realtime])
    tube = [
        Shows("--tube", has_a("tube"), given="--json"),
        Shows("--no-tube", lacks(has_a("tube")), given="--json --plot a.svg"),
        Met("--realtime", in_real_time, given=recorded),
    ]
    yield Use(f"run {SCENARIOS[0]} --realtime", [*in_one_process, *tube])


def commission():
    def everything(outcome):
        return outcome.out + outcome.err

    for driver in DRIVERS:
        go = "--json --yes"
        cases = [
            Shows(f"--driver {other}", says(f"opened {other}"), given=go)
            for other in DRIVERS
            if other != driver
        ]
        cases += [Changes(words, given=go) for words in ("--config weak.yaml", "--current 0.2")]
        cases += [Changes(words, everything, given=go) for words in ("--mode om1", "--rig strong_rig.yaml")]
        cases.append(Shows("--json", JSON.sign, given="--yes"))
        if driver == "emulated":
            cases += [Met("--yes", says("Pulsing")), Shows("--wiring crossed.yaml", says("wrong sign"))]
        else:
            cases += [
                Shows("--yes", says("Pulsing")),
                Refused("--wiring crossed.yaml", "is for --driver emulated", given=go),
            ]
        yield Use(f"commission --driver {driver}", cases)


def plan():
    for scenario in SCENARIOS:
        narrow = Shows("--gains narrow.json", says("q2"))  # the reference leaves their region
        yield Use(f"plan {scenario}", [narrow, *together(JSON, PLOT)])


def compare():
    for scenario in SCENARIOS:
        yield Use(f"compare {scenario}", [OTHER_GAINS, *TUBE, *together(JSON, CSV, MAT, PLOT, PAGE)])


def reproduce():
    folder = Shows("-o paper", wrote("paper/index.html"))
    yield Use("reproduce", together(JSON, folder, Shows("--format svg", wrote("*/figure_*.svg", b"svg"))))


def sweep():
    rows = content("runs.csv")
    draws = ["--runs 3", "--seed 1", "--mismatch 0", "--start-angle 0", "--start-speed 0", "--load 0"]
    for scenario in SCENARIOS:
        here = "--workers 1"
        cases = [
            *(Changes(words, rows, given=here) for words in (*draws, OTHER_GAINS.words)),
            Changes(OTHER_LAW.words, rows, given=f"{here} {OTHER_LAW.given}"),
            *together(JSON, Shows("-o a", wrote("a/runs.csv")), given=here),
            Shows(here, says("run in this process")),
            Shows("--scheduler $SCHEDULER", says("run on the cluster")),
            Refused("--scheduler $SCHEDULER", "not allowed with", given=here),
        ]
        yield Use(f"sweep {scenario} --runs 2", cases)


def report():
    def starts_late(outcome):
        return "t = 0.02 to" in outcome.out or b"t = 0.02 to" in b"".join(content(".html")(outcome))

    def replays_other_commands(outcome):
        return (outcome.json["replay"] or {}).get("differing")

    always = [Shows("-o a.html", wrote("a.html", b"<!")), PLOT]
    window = [Shows("--from 0.02", starts_late), Shows("--to 0.08", says("to 0.08 s"))]
    judged = [*together(*always, *window, CSV, MAT, JSON)]
    what_ran = [
        Shows("--scenario sway.yaml", has("scenario", "sway.yaml")),
        Shows("--gains om1_lpv_rate", has("gains", "om1_lpv_rate")),
        Shows("--controller standard_lpv", has("controller", "standard_lpv")),
    ]
    told = "--json --scenario sway.yaml"
    not_described = [
        *together(*what_ran, given="--json"),
        Refused("--tube", "name its --scenario"),
        Met("--tube", has_a("tube"), given=told),
        Shows("--no-tube", lacks(has_a("tube")), given=told),
    ]
    of_a_bag = [
        Shows("--replay", has_a("replay"), given="--json"),
        Shows("--replay-gains om1_npv_l2", replays_other_commands, given="--json --scenario sway.yaml"),
        Refused("--columns degrees.yaml", "is a bag"),
    ]
    of_a_log = [Refused(words, "holds no commands") for words in ("--replay", "--replay-gains om1_npv_rate")]
    described = [
        *together(
            Met("--scenario sway.yaml", has("duration", 0.1)),
            Met("--gains om1_npv_rate", has("gains", "om1_npv_rate")),
            Met("--controller npv_vccm", has("controller", "npv_vccm")),
            Met("--tube", has_a("tube")),
            given="--json",
        ),
        Shows("--no-tube", lacks(has_a("tube")), given="--json"),
        Refused("--scenario om1_demo", "another scenario ran"),
        Refused("--gains om1_lpv_rate", "other gains ran"),
        Refused("--controller standard_lpv", "npv_vccm ran"),
    ]
    yield Use(f"report {BAG}", [*judged, *of_a_bag, *described])
    yield Use(f"report {BARE_BAG}", [*judged, *of_a_bag, *not_described])
    for log in LOGS:
        columns = Changes("--columns degrees.yaml", given="--json")
        yield Use(f"report {log}", [*judged, *of_a_log, *not_described, columns])
    only_drawn = [
        *together(*always, *window, JSON),
        *of_a_log,
        Changes("--columns degrees.yaml", content(".svg"), given="--plot a.svg"),
        *(
            Changes(words, content(".svg"), "--plot a.svg")
            for words in ("--scenario om2_demo", "--gains om2_rig")
        ),
        *(Refused(words, "not judged") for words in ("--tube", "--controller standard_lpv")),
        *(Refused(case.words, "a run with its reference") for case in (CSV, MAT)),
        Met("--no-tube", lacks(says("tube"))),
    ]
    yield Use(f"report {BARE_LOG}", only_drawn)


def export():
    for to in LANGUAGES:
        sources = content(".c", ".h", ".m")
        usual = [
            *together(JSON, Shows("-o other", wrote("other/*")), Shows("--name mine", wrote("*/mine.*"))),
            *(Changes(f"--to {other}", sources) for other in LANGUAGES if other != to),
            Changes("--period 0.001", sources),
        ]
        for gains in GAINS:
            cases = [
                Changes("--velocity-filter 20", sources),
                Changes("--scenario om2_small", content(".csv", ".mat") if to == "c" else says("om2_small")),
                Met("--controller npv_vccm", says("Law: npv_vccm")),
                Refused("--controller standard_lpv", "needs gains for the lpv embedding"),
            ]
            yield Use(f"export {gains} --to {to} -o law", [*usual, *cases])
        for plant in (*PLANTS, *PLANT_GAINS):
            cases = [
                Changes("--controller standard_lpv", sources),
                Refused("--velocity-filter 20", "is for the gyroscope"),
                Refused("--scenario om2_small", "is for the gyroscope"),
            ]
            yield Use(f"export {plant} --to {to} -o law", [*usual, *cases])


def urdf():
    cases = [
        Changes("--rigid", content(".urdf")),
        *together(JSON, Shows("-o other.urdf", wrote("other.urdf"))),
    ]
    for rig in ("", RIG):
        yield Use(f"urdf {rig} -o a.urdf", cases)


def identify():
    usual = [
        *(Changes(words) for words in ("--known disk=0.006", f"--rig {RIG}", "--from 1", "--to 11")),
        *together(JSON, PLOT, PAGE, Shows("-o a.yaml", wrote("a.yaml"))),
    ]
    for bag in BAGS:
        yield Use(f"identify long_{bag}", [*usual, Refused("--columns scaled.yaml", "is a bag")])
    for log in (*LOGS, BARE_LOG):
        yield Use(f"identify long_{log}", [*usual, Changes("--columns scaled.yaml")])


_COMMANDS = (
    *(synthesize, certify, simulate, verify, run, commission, plan),
    *(compare, reproduce, sweep, report, export, urdf, identify),
)
USES = [use for uses in _COMMANDS for use in uses()]
