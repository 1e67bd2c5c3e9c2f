"""The package's exceptions. Every message names the cause and, where there is one, the fix."""


class EtmpcError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(EtmpcError, ValueError):
    """An argument, parameter, file or message cannot be used as it is."""


class SolverError(EtmpcError):
    """A solver gave no answer that passed its check."""


class BlockedError(EtmpcError):
    """No route leads to the goal."""


class InconsistentDataError(InputError):
    """No model explains the data: the disturbance set or the prior is wrong.

    Args:
        message: The cause and the fix.

    Attributes:
        factor: How many times larger the disturbance set would have to be. Infinite when no
            scaling helps, as for a flat set that the residuals leave.
    """

    def __init__(self, message: str, factor: float = float("inf")) -> None:
        super().__init__(message)
        self.factor = factor


class InfeasibleError(EtmpcError):
    """No plan can be certified.

    Args:
        message: The cause and the fix.

    Attributes:
        limit: The limit that fails, in words.
        excess: By how much it fails, in that limit's own unit.
    """

    def __init__(self, message: str, limit: str = "", excess: float = float("nan")) -> None:
        super().__init__(message)
        self.limit = limit
        self.excess = excess
