"""Online regressors behind one protocol."""

from iml_vw.lazy import exports

_HOMES = {
    "ArgminOracle": "argmin",
    "BilinearOracle": "bilinear",
    "CurveOracle": "curve",
    "DeepOracle": "deep",
    "LogisticOracle": "logistic",
    "Oracle": "base",
    "RidgeOracle": "ridge",
    "RiverOracle": "river",
    "TorchOracle": "torch",
    "VWOracle": "vw",
    "as_oracle": "adapt",
}
__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)
