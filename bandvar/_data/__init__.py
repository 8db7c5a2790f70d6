"""Users' frames, checked and turned into arrays with labels and a calendar."""
