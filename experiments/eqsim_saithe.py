"""The worked example of EqSim (R package msy 0.1.19): North Sea saithe, from its `icesStocks.rda`."""

from pathlib import Path

from figures import Figure, argument_parser, print_figures

import paretofish as pf

TOLERANCE = 0.02  # about what another seed does
PUBLISHED = {
    "Fmsy": ("fmsy", 0.3075),
    "Fmsy range, lower": ("fmsy_lower", 0.193),
    "Fmsy range, upper": ("fmsy_upper", 0.410),
    "F at 5% risk": ("f05", 0.3746),
    "F at 10% risk": ("f10", 0.4027),
    "F at 50% risk": ("f50", 0.5045),
    "median catch at Fmsy, t": ("msy", 129_109),
    "median SSB at Fmsy, t": ("bmsy", 268_597),
}
FITS = {
    "ricker": {"alpha": 1.443935, "beta": 3.743708e-6, "sigma": 0.5207246, "share": 0.127},
    "hockey-stick": {"alpha": 1.212853, "beta": 106_215, "sigma": 0.4917162},
}
NOTES = {
    "fmsy_upper": "the landings are flat there, and seeds give 0.416 to 0.422",
    ("ricker", "share"): "its standard error is 0.01",
    **dict.fromkeys([("hockey-stick", "alpha"), ("hockey-stick", "beta")], "our fit has the smaller sigma"),
}


def main() -> None:
    parser = argument_parser(__doc__, "eqsim_saithe")
    parser.add_argument("stocks", type=Path, help="icesStocks.rda, from the package's data folder")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    settings = {"stock": "saiNS", "recent": 10, "recruitment": list(FITS), "force": True}
    saithe = pf.import_stocks(options.stocks, options.output / "saithe.toml", **settings)
    points = pf.ices_reference_points(saithe, 106_000, f_cv=0.24, f_phi=0.42)
    fits = points.fits.set_index("curve")
    figures = [
        Figure(f"{curve} {key}", published, fits.loc[curve, key], TOLERANCE, NOTES.get((curve, key), ""))
        for curve, values in FITS.items()
        for key, published in values.items()
    ]
    figures += [
        Figure(name, published, points[key], TOLERANCE, NOTES.get(key, ""))
        for name, (key, published) in PUBLISHED.items()
    ]
    print_figures("North Sea saithe", figures)
    pf.save_figure(pf.plot_ices_reference_points(points), options.output / "points.png")


if __name__ == "__main__":
    main()
