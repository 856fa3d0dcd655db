"""Figures of a game, drawn without pyplot so that no display is needed."""

import warnings

# A newer matplotlib says this beside Ubuntu 22.04's own. Nothing here is drawn in 3D.
warnings.filterwarnings("ignore", "Unable to import Axes3D")
