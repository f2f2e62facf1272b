"""An importer that knows no ages. Its file has a byte an island, which counts hundreds of seals."""

import pandas as pd

from paretofish.importers.draft import Draft, Summary
from paretofish.notices import Notice


def matches(path):
    return path.suffix == ".census"


def read(paths, options):
    (path,) = paths
    seals = [100 * count for count in path.read_bytes()]
    notice = Notice.info("empty_islands", f"{seals.count(0)} islands have no seals.", count=seals.count(0))
    summary = Summary(path.stem, path, "census", {"islands": len(seals)}, [notice])
    document = {"extends": "food-web/mey-mey", "parameters": {"seal_capacity": sum(seals)}}
    return Draft([summary], document, {"counts": pd.DataFrame({"seals": seals})})
