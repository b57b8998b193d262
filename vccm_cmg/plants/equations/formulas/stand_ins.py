"""What to write in place of a function that a formula may not contain."""

STEEP_STEP = "tanh(v/0.01)"  # for sign(v)
ROUNDED_KINK = "sqrt(v^2 + 0.01^2)"  # for abs(v)
_WIDTH = "where 0.01 is the width that is rounded off, in the units of v"
_JUMPS = "jumps, and the method needs smooth dynamics"
_KINKED = "has a kink, and a proof needs smooth dynamics"
_SWITCH = f"for a switch from 0 to 1 at v = 0 write (1 + {STEEP_STEP})/2, {_WIDTH}"

_NOT_SMOOTH = {
    ("sign", "sgn", "signum", "copysign"): f"{_JUMPS}; for sign(v) write {STEEP_STEP}, {_WIDTH}",
    ("heaviside", "step", "piecewise", "if", "ifelse", "where", "<", ">"): f"{_JUMPS}; {_SWITCH}",
    ("floor", "ceil", "ceiling", "round", "mod", "rem", "frac", "%"): (
        f"{_JUMPS}; count the rounding as a disturbance, or declare a state that wraps as an angle"
    ),
    ("min", "max", "relu", "deadzone"): (
        f"{_KINKED}; for max(v, 0) write (v + {ROUNDED_KINK})/2, and for min(v, 0) write "
        f"(v - {ROUNDED_KINK})/2, {_WIDTH}"
    ),
    ("sat", "saturate", "saturation", "clip", "clamp"): (
        f"{_KINKED}; for v limited to ±c write c*tanh(v/c), or for an input use the design's input_limit"
    ),
    ("atan2", "arctan2"): "jumps on the negative x axis; where x stays above zero write atan(y/x)",
}
_EQUIVALENTS = {
    ("ln",): "log(v)",
    ("log10",): "log(v)/log(10)",
    ("log2",): "log(v)/log(2)",
    ("arctan",): "atan(v)",
    ("arcsin",): "asin(v)",
    ("arccos",): "acos(v)",
    ("fabs",): "abs(v)",
    ("sec",): "1/cos(v)",
    ("csc",): "1/sin(v)",
    ("cot",): "cos(v)/sin(v)",
    ("sech",): "1/cosh(v)",
    ("asinh", "arcsinh"): "log(v + sqrt(v^2 + 1))",
    ("atanh", "arctanh"): "log((1 + v)/(1 - v))/2",
    ("sigmoid",): "(1 + tanh(v/2))/2",
    ("pow", "power"): "a^b",
    ("hypot", "norm"): "sqrt(a^2 + b^2)",
}


def stand_in(function: str) -> str:
    """Say why a well-known function is refused and what to write for it; empty for any other name."""
    for names, advice in _NOT_SMOOTH.items():
        if function.lower() in names:
            return f"{function} {advice}"
    for names, formula in _EQUIVALENTS.items():
        if function.lower() in names:
            return f"for {function} write {formula}"
    return ""
