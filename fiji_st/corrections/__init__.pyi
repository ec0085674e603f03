from ._detrend import plane_gains as plane_gains
