// Plugins > Fiber Orientation > Make Example Study. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Make Example Study");
