// Plugins > Fiber Orientation > Suggest Settings. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Suggest Settings");
