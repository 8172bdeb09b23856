"""Writes one matrix in every form that SciPy and NumPy offer. Usage: make_fixtures.py FOLDER"""

import bz2
import gzip
import io
import sys
import tarfile
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

MATRIX = np.array([[4.0, -1, 0, 2], [7, 5, 0, 0], [0, 0, 0, 3], [0, 1, 0, 6]])


def write_all(folder, matrix):
    for prefix, dense in [("real", matrix), ("complex", matrix * (1 - 2j))]:
        sparse = sp.csc_matrix(dense)
        scipy.io.mmwrite(folder / f"{prefix}-sparse.mtx", sparse)
        scipy.io.savemat(folder / f"{prefix}-sparse.mat", {"K": sparse, "n": 4, "title": "text"})
        scipy.io.savemat(folder / f"{prefix}-dense.mat", {"M": dense}, do_compression=True)
        sp.save_npz(folder / f"{prefix}-csr.npz", sparse.tocsr())
        np.save(folder / f"{prefix}.npy", dense)
        np.savetxt(folder / f"{prefix}.txt", dense)
    sparse = sp.csc_matrix(matrix)
    for form in (sparse, sp.coo_array(sparse), sparse.todia(), sparse.tobsr((2, 2))):
        sp.save_npz(folder / f"{form.format}.npz", form, compressed=False)
    scipy.io.mmwrite(folder / "dense.mtx", matrix)
    scipy.io.hb_write(folder / "sparse.rua", sparse)
    scipy.io.savemat(folder / "struct.mat", {"Problem": {"name": "x", "A": sparse, "b": np.ones((4, 2))}})
    np.save(folder / "fortran-big-endian-f4.npy", np.asfortranarray(matrix.astype(">f4")))
    np.save(folder / "int16.npy", matrix.astype("int16"))
    np.savez(folder / "dense.npz", matrix)
    market = (folder / "real-sparse.mtx").read_bytes()
    (folder / "npy.gz").write_bytes(gzip.compress((folder / "real.npy").read_bytes(), mtime=0))
    (folder / "mtx.bz2").write_bytes(bz2.compress(market))
    with tarfile.open(folder / "collection.tar.gz", "w:gz") as archive:
        for name, contents in [("m/m_b.mtx", b"%%MatrixMarket matrix array real general\n1 1\n1"), ("m/m.mtx", market)]:
            member = tarfile.TarInfo(name)
            member.size = len(contents)
            archive.addfile(member, io.BytesIO(contents))


if __name__ == "__main__":
    write_all(Path(sys.argv[1]), MATRIX)
