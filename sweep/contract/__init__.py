"""What a model is: its parameters, its outputs, and the errors that users see."""

from sweep.contract.declare import Output, Parameter, model
from sweep.contract.errors import DataError, ModelError, StoreError, StudyError, SweepError

__all__ = [
    "DataError",
    "ModelError",
    "Output",
    "Parameter",
    "StoreError",
    "StudyError",
    "SweepError",
    "model",
]
