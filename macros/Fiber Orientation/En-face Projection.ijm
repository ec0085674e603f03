// Plugins > Fiber Orientation > En-face Projection. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "En-face Projection");
