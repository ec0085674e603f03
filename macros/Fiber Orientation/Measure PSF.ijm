// Plugins > Fiber Orientation > Measure PSF. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Measure PSF");
