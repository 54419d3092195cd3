from .tau import TauPC


def faster_preconditioner(operator):
    return TauPC()
