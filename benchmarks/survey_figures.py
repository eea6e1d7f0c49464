"""The distributions of fit quality in a survey's table."""

import sys

import numpy as np
from astropy.table import Table
from fits import print_table


def main() -> None:
    table = Table.read(sys.argv[1] if len(sys.argv) > 1 else "data/survey_quick.ecsv")
    bright = table[table["flat_chi2"] - table["bins"] > 500]
    templated = table[~table["template_reduced_chi2"].mask]
    columns = {
        "`explained`, all": table["explained"],
        "`explained`, χ²_flat − N > 500": bright["explained"],
        "Reduced χ², all": table["reduced_chi2"],
        "Reduced χ², where 3PC has a template": templated["reduced_chi2"],
        "Reduced χ² of those templates": templated["template_reduced_chi2"],
        "SED χ² (8 bands)": table["sed_chi2"],
    }
    rows = []
    for label, column in columns.items():
        values = np.ma.compressed(np.ma.asarray(column))
        rows.append(
            [label, len(values), *(f"{x:.3g}" for x in np.percentile(values, [0, 10, 50, 90, 100]))]
        )
    print_table(["Quantity", "Pulsars", "Least", "10%", "Median", "90%", "Most"], rows)
    missed = bright[bright["explained"] < 0.95]
    print(
        f"{sum(table['status'] == 'failed')} failed. "
        f"{1 - len(missed) / len(bright):.0%} of the bright reach 0.95; not:"
    )
    print(", ".join(f"{row['name']} ({row['explained']:.2f})" for row in missed))


if __name__ == "__main__":
    main()
