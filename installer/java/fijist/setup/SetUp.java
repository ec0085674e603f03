package fijist.setup;

import ij.IJ;
import ij.Macro;
import ij.Menus;
import ij.gui.GenericDialog;
import ij.plugin.PlugIn;
import java.io.IOException;
import java.net.URISyntaxException;
import java.net.URL;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.concurrent.CancellationException;

/** Plugins > Fiber Orientation > Set Up. */
public final class SetUp implements PlugIn {
    private static final String TITLE = "Set Up Fiber Orientation";
    private static final String DOWNLOAD = "Download and set up";
    private static final String FROM_FOLDER = "Set up from a folder";
    private static final String SAVE = "Save the files for an offline computer";
    private static final String REMOVE = "Remove";
    private static final int LINE_LENGTH = 90;

    private final Installation installation = new Installation();
    private Release release;
    private boolean inMacro;

    @Override
    public void run(String argument) {
        inMacro = Macro.getOptions() != null;
        try {
            release = new Release();
            if (Release.thisSystem() == null)
                throw new IOException("It needs a 64-bit Fiji, on Windows, macOS or Linux.");
            String action = askAction();
            if (action.equals(SAVE)) save();
            else if (action.equals(REMOVE)) remove();
            else setUp(action.equals(FROM_FOLDER) ? askFolder() : null);
        } catch (CancellationException cancelled) {
            IJ.showStatus("Set Up was cancelled");
            if (inMacro) throw new RuntimeException(Macro.MACRO_CANCELED);
        } catch (IOException error) {
            IJ.error(TITLE, wrap("Set Up did not finish.\n \n" + describe(error)));
        }
    }

    /** Many of Java's errors have only a path or a host as their message. */
    static String describe(IOException error) {
        if (error.getClass() == IOException.class) return error.getMessage();
        return error.getClass().getSimpleName() + ": " + error.getMessage();
    }

    private String askAction() throws IOException {
        GenericDialog dialog = new GenericDialog(TITLE);
        dialog.addMessage(wrap(state() + "\n \n" + plan()));
        dialog.addChoice("Action", new String[] {DOWNLOAD, FROM_FOLDER, SAVE, REMOVE}, DOWNLOAD);
        return show(dialog).getNextChoice();
    }

    private String state() throws IOException {
        String[] installed = installation.installedRelease();
        String ours = "fiji-st " + release.version;
        if (installed == null) return "This sets up " + ours + ". It takes a few minutes.";
        if (installed[1].equals(release.build)) return ours + " is set up. Setting up again repairs it.";
        return "This replaces fiji-st " + installed[0] + " by this jar's " + ours + ".";
    }

    private String plan() throws IOException {
        List<Download> downloads = release.downloads(Release.thisSystem());
        List<Download> missing = installation.missing(downloads);
        return String.format(
                "It needs a Python of its own, from python-build-standalone on GitHub, and %d"
                        + " packages from the Python Package Index, with readers for CZI, LIF, ND2"
                        + " and OME-Zarr. Each file is checked against its published SHA-256.\n \n"
                        + "To download: %s\nOn disk: about %d MB, in %s\n \n"
                        + "No administrator is needed, and no other Python is touched.",
                downloads.size() - 1,
                missing.isEmpty() ? "nothing, since the files were kept" : megabytes(missing),
                Math.round(Installation.SPACE_FACTOR * Download.totalSize(downloads) / 1e8) * 100,
                installation.home);
    }

    private Path askFolder() throws IOException {
        GenericDialog dialog = new GenericDialog(FROM_FOLDER);
        dialog.addMessage("The folder that \"" + SAVE + "\" has filled.");
        dialog.addDirectoryField("Folder", "");
        return folder(show(dialog).getNextString());
    }

    private void setUp(Path offline) throws IOException {
        Menu.requireRoom();
        boolean hadMenu = Menu.isInstalled();
        try (Progress progress = new Progress()) {
            Fetcher.Source source = offline == null ? new Network(release.index) : Fetcher.folder(offline);
            installation.setUp(release, source, progress);
        }
        String done = "fiji-st " + release.version + " is set up, and has passed its test.\n";
        // Fiji reads its jars only as it starts, and so does plain ImageJ one that it has open.
        boolean isFiji = Files.isDirectory(Menu.fijiFolder().resolve("jars"));
        if (hadMenu || isFiji || IJ.getInstance() == null) done += "Restart Fiji now. ";
        else Menus.updateImageJMenus();
        tell(done + "To try it, choose Open Sample and then Analyze Fibers from this menu.");
    }

    private void save() throws IOException {
        GenericDialog dialog = new GenericDialog(SAVE);
        dialog.addChoice("System of that computer", Release.SYSTEMS, Release.thisSystem());
        dialog.addDirectoryField("Folder", "");
        String system = show(dialog).getNextChoice();
        Path folder = folder(dialog.getNextString());
        List<Download> downloads = release.downloads(system);
        try (Progress progress = new Progress()) {
            progress.stage("Fetching", 1);
            new Fetcher(new Network(release.index), progress).fetch(downloads, folder);
        }
        Path jar = ownJar();
        Files.copy(jar, folder.resolve(jar.getFileName()), StandardCopyOption.REPLACE_EXISTING);
        tell("Saved " + megabytes(downloads) + " for " + system + " in " + folder + ".\nOn that computer,"
                + " put " + jar.getFileName() + " from the folder into Fiji's plugins folder, and choose"
                + " Set Up, then \"" + FROM_FOLDER + "\".");
    }

    private void remove() throws IOException {
        boolean isGone = installation.remove();
        Menu.remove();
        String rest = isGone ? "" : ", then delete " + installation.home + ", which is in use";
        tell("fiji-st is removed. Restart Fiji" + rest + ".\nTo remove Set Up too, delete " + ownJar());
    }

    private static Path ownJar() throws IOException {
        try {
            URL location = SetUp.class.getProtectionDomain().getCodeSource().getLocation();
            return Paths.get(location.toURI()).normalize();
        } catch (URISyntaxException error) {
            throw new IOException(error);
        }
    }

    private static Path folder(String text) throws IOException {
        if (text.trim().isEmpty()) throw new IOException("No folder was given.");
        return Paths.get(text.trim()).toAbsolutePath();
    }

    private static GenericDialog show(GenericDialog dialog) {
        dialog.showDialog();
        if (dialog.wasCanceled()) throw new CancellationException();
        return dialog;
    }

    private void tell(String message) {
        if (inMacro) IJ.log(message);
        else IJ.showMessage(TITLE, wrap(message));
    }

    private static String megabytes(List<Download> downloads) {
        return "about " + Math.max(1, Download.totalSize(downloads) / 1_000_000) + " MB";
    }

    /** ImageJ's dialogs break no lines themselves. */
    private static String wrap(String text) {
        return text.replaceAll("(?m)(?=.{" + (LINE_LENGTH + 1) + "})(.{1," + LINE_LENGTH + "}) ", "$1\n");
    }
}
