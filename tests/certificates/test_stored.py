import zipfile

import numpy as np
import pytest

from fastplace import InputError
from fastplace.certificates.stored import read_certificate


def test_a_header_that_claims_petabytes_is_damage(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.npz", "w") as archive, archive.open("prices.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**15,)}
        )
    with pytest.raises(InputError, match="is damaged"):
        read_certificate(path)
