"""The two renderers of scenes: Plotly for a screen, and Matplotlib for print."""
