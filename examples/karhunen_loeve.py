"""Realisations, covariance contours and variograms of the Karhunen–Loève family. Writes three PNGs."""

import numpy as np
from matplotlib.figure import Figure

import simstudy
from simstudy_spatial import Pairs
from simstudy_sphere import SphereKarhunenLoeve
from simstudy_sphere.calculations import accuracy

figure = Figure(figsize=(12, 4.6), layout="constrained")
settings: list[dict] = [
    *({"order_cutoff": cutoff} for cutoff in (0, 4, 200)),
    {"spectrum": "multiquadric", "order_cutoff": 4},
    {"spectrum": "multiquadric", "order_cutoff": 4, "correlation": "exponential", "phi": 0.1},
    {"order_cutoff": 4, "kappa": 1},
]
for axes, setting in zip(figure.subplots(2, 3).flat, settings, strict=True):
    field = SphereKarhunenLoeve(n_lat=250, n_lon=500, times=1, **setting)
    axes.imshow(
        field.sample(simstudy.stream(0)).values[0],
        "RdBu_r",
        origin="lower",
        extent=(0, 360, -90, 90),
    )
    axes.set_title(
        ", ".join(f"{key}={value}" for key, value in setting.items())
        .replace("spectrum=", "")
        .replace("correlation=", ""),
        fontsize=9,
    )
figure.savefig("realisations.png", dpi=120)

figure = Figure(figsize=(9, 8), layout="constrained")
near = np.degrees(np.linspace(-0.2, 0.2, 41))
for row, kappa in zip(figure.subplots(3, 3), (0, 1, -1), strict=True):
    field = SphereKarhunenLoeve(order_cutoff=8, kappa=kappa)
    for axes, lat in zip(row, (30, 0, -30), strict=True):
        axes.contourf(
            lat + near, near, field.covariance(Pairs(lat, lat + near, near[:, None])), cmap="Blues"
        )
        axes.set(title=f"κ = {kappa}, lat₁ = {lat}°", xlabel="lat₂", ylabel="lon₁ − lon₂")
figure.savefig("covariances.png", dpi=120)

figure = Figure(figsize=(12, 3), layout="constrained")
lags, model, found = accuracy.variograms(1000, simstudy.stream(0))
for index, axes in enumerate(figure.subplots(1, 4, sharey=True)):
    axes.fill_between(
        lags,
        *np.quantile(found[:, index], [0.05, 0.95], axis=0),
        color="0.85",
        label="90% of realisations",
    )
    axes.plot(lags, found[:, index].mean(axis=0), "o", markersize=4, label="their mean")
    axes.plot(lags, model[index], "k", label="model")
    axes.set(title=f"latitude {accuracy.LATITUDES[index]:g}°", xlabel="lag in longitude")
axes.legend(frameon=False)
figure.savefig("variograms.png", dpi=120)
