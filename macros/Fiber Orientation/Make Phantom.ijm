// Plugins > Fiber Orientation > Make Phantom. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Make Phantom");
