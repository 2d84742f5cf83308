"""Start-up times, and the backfill of a year of La Haute Borne."""

import tempfile
from pathlib import Path

from common import arguments, backfill_2015, best_time_s, la_haute_borne, windcore


def main() -> None:
    data = arguments(__doc__).parse_args().data
    print(f"--help: {best_time_s(lambda: windcore('--help')):.2f} s (target 0.4)")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        backfill_2015(data, folder, la_haute_borne(data))
        print("target: 300 s, 4 GB")
        query_s = best_time_s(lambda: windcore("sql", "-p", folder, "select 1"))
        print(f'sql "select 1": {query_s:.2f} s (target 1)')


if __name__ == "__main__":
    main()
