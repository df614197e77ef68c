"""The event models that a plan or the command can ask to have compared with the chosen one."""

ALTERNATIVES: dict[str, dict[str, object]] = {
    **{shape: {"baseline": shape} for shape in ("spline", "piecewise", "constant")},
    **{link: {"link": link} for link in ("cloglog", "logit")},
    **{switch: {switch: True} for switch in ("proportional", "time_varying_effects", "shrinkage")},
}
