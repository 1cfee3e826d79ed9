"""``obspy-interf demo``."""

import click

from .common import save_figure

_VELOCITY = 2000.0


@click.command()
@click.option(
    "--out", default="obspy_interf_demo.png", show_default=True, type=click.Path(dir_okay=False), help="The figure."
)
def demo(out: str) -> None:
    """Recover a known velocity from synthetic noise, and draw the record section."""
    import numpy as np

    from ..measurements.lags import trace_lags
    from ..noise.correlate import correlate_noise
    from ..plotting.section import plot_section
    from ..stacking.signals import analytic
    from ..synthetic import noise_array

    positions = 1000 * np.array([(0, 0), (4, 1), (9, -2), (15, 3), (22, 0), (3, 11), (12, 14), (25, 12)])
    click.echo(f"Making an hour of noise on {len(positions)} stations, then correlating and stacking it.")
    stream, inventory = noise_array(
        positions,
        velocity=_VELOCITY,
        band=(0.15, 1.3),
        duration=3600,
        sampling_rate=10,
        azimuths=np.arange(360),
        noise=0.3,
    )
    stacks = correlate_noise(stream, inventory, window=120, max_lag=25, band=(0.2, 1)).stack()
    distances = np.array([trace.stats.interf.distance for trace in stacks])
    arrivals = np.array([abs(trace_lags(trace)[np.abs(analytic(trace.data)).argmax()]) for trace in stacks])
    velocity = distances @ distances / (distances @ arrivals)
    click.echo(f"Recovered velocity: {velocity:.0f} m/s from {len(stacks)} pairs (true: {_VELOCITY:.0f} m/s)")
    ax = plot_section(stacks, velocity=velocity)
    ax.set_title("Green's functions from an hour of synthetic noise")
    save_figure(ax, out)
