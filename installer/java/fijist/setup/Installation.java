package fijist.setup;

import ij.IJ;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * This user's folder of fiji-st. Each set-up makes a new Python beside the one in use, and only
 * when that has passed its test does python.cfg name it. So one that is cut off changes nothing.
 */
final class Installation {
    /** Disk space over the download's size: 4.1 was measured for Windows, downloads included. */
    static final double SPACE_FACTOR = 4.5;

    private static final String WORKER_KEY = "fiji_st.idleWorker."; // as in bridge.txt

    final Path home = findHome();
    private final Path pointer = home.resolve("python.cfg");
    private final Path downloadFolder = home.resolve("downloads");
    private final Path log = home.resolve("set-up.log");

    /** As bridge.txt finds it. Not in Fiji's folder, which may be shared, moved or synchronised. */
    private static Path findHome() {
        String local = System.getenv("LOCALAPPDATA");
        if (IJ.isWindows() && local != null) return Paths.get(local, "fiji-st").normalize();
        return Paths.get(System.getProperty("user.home"), ".fiji-st").toAbsolutePath().normalize();
    }

    /** The version and the build that are set up, or null. */
    String[] installedRelease() throws IOException {
        Path python = pythonInUse();
        String text = python == null ? "" : Folders.read(python.resolve("fiji-st.release")).trim();
        return text.contains(" ") ? text.split(" ") : null;
    }

    /** Whether Set Up made the Python that bridge.txt has as "flag path". */
    boolean owns(String python) throws IOException {
        return Folders.read(pointer).trim().equals("1 " + python);
    }

    /** Those of `downloads` that an earlier set-up has not left here. */
    List<Download> missing(List<Download> downloads) {
        return downloads.stream()
                .filter(download -> !Files.exists(downloadFolder.resolve(download.name)))
                .collect(Collectors.toList());
    }

    void setUp(Release release, Fetcher.Source source, Progress progress) throws IOException {
        List<Download> downloads = release.downloads(Release.thisSystem());
        try (FileChannel lock = lock()) {
            removeUnusedPythons();
            requireSpace(downloads);
            Files.deleteIfExists(log);
            PrivatePython python = new PrivatePython(newPythonFolder(), log, progress);
            try {
                progress.stage("Fetching", 0.4);
                new Fetcher(source, progress).fetch(downloads, downloadFolder);
                fill(python, release, downloads, progress);
                progress.stage("Compiling and testing", 0.35);
                python.runStep("test");
                progress.stage("Installing the menu", 0.02);
                Path earlier = pythonInUse();
                String location = URLEncoder.encode(python.executable().toString(), "UTF-8");
                write(pointer, "1 -I " + location + "\n");
                if (earlier != null) stopWorkers();
                python.runStep("menu", Menu.fijiFolder().toString());
                removeUnusedDownloads(downloads);
            } finally {
                removeUnusedPythons();
            }
        }
    }

    /** True if all has gone. */
    boolean remove() throws IOException {
        if (!Files.exists(home)) return true;
        try (FileChannel lock = lock()) {
            Files.deleteIfExists(pointer);
            stopWorkers();
        }
        return Folders.remove(home);
    }

    private void fill(PrivatePython python, Release release, List<Download> downloads, Progress progress)
            throws IOException {
        progress.stage("Unpacking Python", 0.03);
        List<Path> wheels = new ArrayList<>();
        for (Download download : downloads) {
            if (download.isWheel()) wheels.add(downloadFolder.resolve(download.name));
            else python.unpack(downloadFolder.resolve(download.name));
        }
        Path ours = downloadFolder.resolve(release.wheel);
        try (InputStream in = Release.open(release.wheel)) {
            Files.copy(in, ours, StandardCopyOption.REPLACE_EXISTING);
        }
        wheels.add(ours);
        progress.stage("Installing the packages", 0.2);
        python.install(wheels);
        write(python.folder.resolve("fiji-st.release"), release.version + " " + release.build);
    }

    private FileChannel lock() throws IOException {
        Files.createDirectories(home);
        FileChannel file = FileChannel.open(
                home.resolve("lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
        try {
            if (file.tryLock() != null) return file;
        } catch (OverlappingFileLockException error) {
            // this Fiji holds it
        } catch (IOException error) {
            return file; // some network drives have no locks
        }
        file.close();
        throw new IOException("Another Set Up is running. Wait for it to end.");
    }

    private void requireSpace(List<Download> downloads) throws IOException {
        long needed = (long) ((SPACE_FACTOR - 1) * Download.totalSize(downloads));
        needed += Download.totalSize(missing(downloads));
        long free = home.toFile().getUsableSpace(); // 0 if unknown
        if (free > 0 && free < needed)
            throw new IOException(String.format(
                    "%s needs %d MB, and its disk has %d MB free.", home, needed >> 20, free >> 20));
    }

    private Path pythonInUse() throws IOException {
        String[] words = Folders.read(pointer).trim().split(" ");
        if (words.length != 3 || !words[0].equals("1")) return null;
        Path executable = Paths.get(URLDecoder.decode(words[2], "UTF-8"));
        return executable.startsWith(home) ? home.resolve(home.relativize(executable).getName(0)) : null;
    }

    /** Its name is short, since Windows allows a path only 260 characters. */
    private Path newPythonFolder() {
        for (int number = 1; ; number++)
            if (!Files.exists(home.resolve("py" + number))) return home.resolve("py" + number);
    }

    private void removeUnusedPythons() throws IOException {
        Path inUse = pythonInUse();
        for (File entry : home.toFile().listFiles())
            if (entry.getName().matches("py\\d+") && !entry.toPath().equals(inUse))
                Folders.remove(entry.toPath());
    }

    /** The rest are kept, so that a repair or an upgrade fetches only what has changed. */
    private void removeUnusedDownloads(List<Download> downloads) {
        Set<String> names = downloads.stream().map(each -> each.name).collect(Collectors.toSet());
        for (File entry : downloadFolder.toFile().listFiles())
            if (!names.contains(entry.getName())) Folders.remove(entry.toPath());
    }

    /** Windows does not remove a Python that is running. */
    private static void stopWorkers() {
        for (String key : System.getProperties().stringPropertyNames()) {
            String worker = key.startsWith(WORKER_KEY) ? System.clearProperty(key) : null;
            if (worker == null) continue;
            File folder = new File(worker.split(" ", 2)[1]);
            new File(folder, "stop").mkdir();
            for (int tries = 0; tries < 50 && folder.exists(); tries++) IJ.wait(100);
            IJ.wait(500); // its keeper ends just after removing the folder
        }
    }

    private static void write(Path file, String text) throws IOException {
        Path aside = file.resolveSibling(file.getFileName() + ".part");
        Files.write(aside, text.getBytes(StandardCharsets.UTF_8));
        Folders.move(aside, file);
    }
}
