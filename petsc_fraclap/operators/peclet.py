def refuse_correction_with_drift(operator) -> None:
    pass
