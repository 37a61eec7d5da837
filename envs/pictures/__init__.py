"""Drawing an environment: the data of a scene, its one layout, and a window to show it in."""
