package fijist.setup;

import ij.IJ;
import ij.plugin.PlugIn;
import java.io.IOException;

/** Fiji's updater brings a new jar, but only Set Up installs it. bridge.txt runs this. */
public final class Reminder implements PlugIn {
    @Override
    public void run(String python) {
        try {
            Installation installation = new Installation();
            Release release = new Release();
            String[] installed = installation.installedRelease();
            if (installed == null || !installation.owns(python) || installed[1].equals(release.build)) return;
            IJ.log("Fiber_Orientation.jar now holds fiji-st " + release.version + ", but the menu runs another");
            IJ.log("build, of " + installed[0] + ". To update it, choose Plugins > Fiber Orientation > Set Up.");
        } catch (IOException unreadable) {
            // Set Up tells of that, and the command can do without it.
        }
    }
}
