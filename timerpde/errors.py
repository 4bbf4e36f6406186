"""The errors and warnings that timerpde raises."""


class InputError(ValueError):
    """A value breaks a rule. The message gives its name, the rule, the value and a remedy."""


class UnsupportedError(NotImplementedError):
    """A solver cannot price this combination. The message names one that can."""


class NumericalError(UnsupportedError):
    """A solver's result is NaN or outside the no-arbitrage bounds, so it is withheld."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or rests on an assumption that fails."""
