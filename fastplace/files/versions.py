from fastplace.common.versions import EVALUATION, RESULT, stamp  # noqa: F401
