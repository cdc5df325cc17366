"""The report: one HTML file with a run's summary, curves and films. It needs only Plotly."""
