"""Cases that the long fuzz and storage campaigns found."""

import h5py
import numpy as np
import pytest

from labemc import InputError, open_result
from support.fuzzing import attempt


def test_a_column_whose_number_type_is_damaged_is_refused(lab):
    lab.write({"range": ["100 MHz", "101 MHz"]}).run()
    with h5py.File(lab.out, "r+") as file:
        values = file["tests/1/points"].pop("drive_dbm")[()]
        file["tests/1/points/drive_dbm"] = values.astype(np.complex128)
    with pytest.raises(InputError, match="does not hold plain numbers"):
        open_result(lab.out)


def test_a_limit_table_that_repeats_one_band_thousands_of_times_is_read(tmp_path):
    assert attempt("limit table", 28, tmp_path)
