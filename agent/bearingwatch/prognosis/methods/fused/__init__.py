"""`fused`, the default forecast. docs/explanation/methods.md gives the model."""

from bearingwatch.prognosis.methods.fused.fitting import Fitted, Samples, adapt, fit_general, samples, shipped
from bearingwatch.prognosis.methods.fused.forecast import Fused

__all__ = ["Fitted", "Fused", "Samples", "adapt", "fit_general", "samples", "shipped"]
