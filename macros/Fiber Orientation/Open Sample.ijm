// Plugins > Fiber Orientation > Open Sample. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Open Sample");
