// Plugins > Fiber Orientation > Relative Angles. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Relative Angles");
