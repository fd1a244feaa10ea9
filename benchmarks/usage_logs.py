"""The traffic that the comparisons read."""

from pathlib import Path

import pandas as pd

from satoran_env.importing.public.records import RECORDS


def usage_of(record: str, weeks: int = 520) -> pd.DataFrame:
    """A public record by name, or a CSV file of times with a column for each tenant. Its mean is scaled to 100."""
    usage = RECORDS[record].usage() if record in RECORDS else pd.read_csv(Path(record), index_col=0)
    usage.index = pd.to_datetime(usage.index, format="mixed")
    usage = usage[usage.index < usage.index[0] + pd.Timedelta(weeks=weeks)]
    usage = usage.groupby(level=0).mean().set_axis([f"t{n}" for n in range(usage.shape[1])], axis=1)
    return 100 * usage / usage.stack().mean()
