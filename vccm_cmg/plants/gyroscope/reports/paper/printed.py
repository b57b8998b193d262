"""What the paper ran and what it printed. None of the printed values enters a computation of ours."""

from dataclasses import dataclass

TITLE = (
    "Nonlinear parameter-varying state-feedback design for a gyroscope "
    "using virtual control contraction metrics"
)
AUTHORS = "Wang, Koelewijn, Manchester and Tóth"
LAB_STEP = 0.002  # s; the paper gives no sample rate for its rig


@dataclass(frozen=True)
class Case:
    """One of the paper's figures.

    Attributes:
        figure: its number in the paper.
        scenario: the shipped scenario that redoes it.
        objective: of its designs, "rate" or "l2".
        finding: what the paper concludes from it.
        experiment: whether they ran it on their rig. We then simulate it on the `lab` plant.
    """

    figure: str
    scenario: str
    objective: str
    finding: str
    experiment: bool = False


CASES = (
    Case("5a", "om1_steps", "rate", "All three laws converge to set-points at a similar rate."),
    Case("5b", "om1_circle", "rate", "The VCCM laws follow a moving reference, and standard LPV does not."),
    Case(
        "6a", "om1_circle", "l2", "The two VCCM laws do about equally well; standard LPV does not converge."
    ),
    Case(
        "6b", "om1_circle_slow", "l2", "On the rig too, standard LPV has the largest cost.", experiment=True
    ),
    Case("7a", "om2_small", "rate", "NPV-VCCM converges fastest, and standard LPV slowest."),
    Case("7b", "om2_large", "rate", "Both VCCM laws drive q2 out of its range and become unstable."),
    Case("8", "om2_medium", "rate", "On the rig, standard LPV does much worse than VCCM.", experiment=True),
    Case("9a", "om2_large", "l2", "q2 stays in its range, and standard LPV has the lowest cost."),
    Case("9b", "om2_large", "l2", "On the rig, standard LPV is unstable and VCCM is not.", experiment=True),
)


@dataclass(frozen=True)
class PrintedTable:
    """The paper's gain bounds by embedding and costs by law, and the figures whose runs gave the costs."""

    number: int
    mode: str
    gain_bound: dict[str, float]
    simulation: str
    simulation_cost: dict[str, float]
    experiment: str
    experiment_cost: dict[str, float | None]  # None: unstable


TABLES = (
    PrintedTable(
        number=2,
        mode="om1",
        gain_bound={"lpv": 0.4585, "npv": 0.4711},
        simulation="6a",
        simulation_cost={"standard_lpv": 446.3, "lpv_vccm": 19.9, "npv_vccm": 19.3},
        experiment="6b",
        experiment_cost={"standard_lpv": 32.8, "lpv_vccm": 19.5, "npv_vccm": 7.7},
    ),
    PrintedTable(
        number=3,
        mode="om2",
        gain_bound={"lpv": 1.2035, "npv": 1.2094},
        simulation="9a",
        simulation_cost={"standard_lpv": 21314, "lpv_vccm": 26816, "npv_vccm": 28506},
        experiment="9b",
        experiment_cost={"standard_lpv": None, "lpv_vccm": 109010, "npv_vccm": 127530},
    ),
)

DIFFERENCES = (
    "The paper's gain bound matches the square root of the LMI's alpha, so the tables show that root. The L2 "
    "bound is alpha itself. Like the paper's, it holds at the grid points; `vccm-cmg certify` proves one for "
    "the whole region.",
    "The L2 designs cap the contraction rate at 5 /s in OM-1 and 10 /s in OM-2. The paper does not mention a "
    "cap, but its OM-1 bounds do not come out without one.",
    "Only alpha is unique. Many gains reach it: our tie-break chooses one set, and the paper's solver chose "
    "another. J moves with them by several per cent, which is enough to swap two laws that are close.",
    "OM-2's printed bounds cannot come from its printed weights: a constant disturbance on the disk costs "
    "20·J_D/k_m1 = 1.62 through the weight on i1 alone, above both the printed value and its square. We keep "
    "the printed weights, so our OM-2 bounds and costs differ.",
    "The paper's rate design is a bare feasibility problem, whose answer depends on the solver. Ours takes "
    "the smallest gains that reach 0.5 /s, so Figures 5, 7 and 8 can agree only in kind.",
    "NPV-VCCM's path integral takes its 10 points at the middle of each piece, not at the left end, so that "
    "the certificate covers it.",
    "The Coriolis matrix is derived from H, as five printed Christoffel entries lack a factor of two, and "
    "the speed block of A has the minus sign that the equation of motion gives.",
    "The cap and most references come from public MATLAB scripts for this set-up. Those grid the angles at 5 "
    "points; we use the paper's 3. We chose the starts of Figures 5a and 6b and the set-points of Figure 9b.",
    "No rig was used. The paper's experiments are simulated on the lab plant at 500 Hz, with assumed "
    "friction, delay, filter and noise and an exact model, so those costs are not expected to match. OM-2's "
    "J weighs current heavily, so the 3 A limit can make it lower than on the ideal plant.",
)
