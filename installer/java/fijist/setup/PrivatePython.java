package fijist.setup;

import ij.IJ;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;

/** A Python in a folder of its own, deaf to the settings of any other. */
final class PrivatePython {
    /** pip is called this often, so that the bar moves. */
    private static final int BATCHES = 6;
    private static final int ERROR_LINES = 6;

    final Path folder;
    private final Path log;
    private final Progress progress;

    PrivatePython(Path folder, Path log, Progress progress) {
        this.folder = folder;
        this.log = log;
        this.progress = progress;
    }

    Path executable() {
        return folder.resolve(IJ.isWindows() ? "python.exe" : "bin/python3");
    }

    void unpack(Path archive) throws IOException {
        Tar.unpack(archive, folder, progress);
        if (!IJ.isWindows()) return;
        // Some wheels count on this C++ library, which a fresh Windows lacks and Java brings.
        Path javas = Paths.get(System.getProperty("java.home"), "bin", "msvcp140.dll");
        Path systems = Paths.get(System.getenv("SystemRoot"), "System32", "msvcp140.dll");
        Path ours = folder.resolve("msvcp140.dll");
        if (Files.exists(javas) && !Files.exists(systems) && !Files.exists(ours))
            Files.copy(javas, ours);
    }

    /** The wheels have been checked, and are all that is needed. That of pip only runs. */
    void install(List<Path> all) throws IOException {
        Path pip = all.stream()
                .filter(wheel -> wheel.getFileName().toString().startsWith("pip-")).findFirst().get();
        List<Path> wheels = new ArrayList<>(all);
        wheels.remove(pip);
        long total = wheels.stream().mapToLong(wheel -> wheel.toFile().length()).sum();
        long done = 0;
        long batchSize = 0;
        List<String> batch = new ArrayList<>();
        for (Path wheel : wheels) {
            batch.add(wheel.getFileName().toString());
            batchSize += Files.size(wheel);
            if (batchSize < total / BATCHES && done + batchSize < total) continue;
            batch.addAll(0, Arrays.asList(pip.resolve("pip").toString(), "--isolated", "install",
                    "--no-index", "--no-deps", "--no-compile", "--no-cache-dir",
                    "--quiet", "--no-warn-script-location", "--disable-pip-version-check"));
            run(pip.getParent(), batch);
            done += batchSize;
            progress.show("Installing the packages", (double) done / total);
            batch.clear();
            batchSize = 0;
        }
    }

    /** One step of fiji_st/imagej/_set_up.py. */
    void runStep(String... arguments) throws IOException {
        List<String> command = new ArrayList<>(Arrays.asList("-m", "fiji_st.imagej._set_up"));
        command.addAll(Arrays.asList(arguments));
        run(folder, command);
    }

    private void run(Path directory, List<String> arguments) throws IOException {
        List<String> command = new ArrayList<>(Arrays.asList(executable().toString(), "-I", "-X", "utf8"));
        command.addAll(arguments);
        ProcessBuilder builder = new ProcessBuilder(command).directory(directory.toFile());
        builder.environment().put("PIP_CONFIG_FILE", IJ.isWindows() ? "nul" : "/dev/null");
        Process process = builder.redirectErrorStream(true).start();
        List<String> output = new ArrayList<>();
        try (BufferedReader lines = new BufferedReader(
                new InputStreamReader(progress.cancellable(process.getInputStream()), StandardCharsets.UTF_8))) {
            process.getOutputStream().close();
            for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                String[] words = line.split(" ", 3);
                if (words[0].equals("[progress]")) progress.show(words[2], Double.parseDouble(words[1]));
                else if (words[0].equals("[note]")) IJ.log(line.substring("[note] ".length()));
                else output.add(line);
            }
            int status = progress.await(process::waitFor);
            if (status == 0) return;
            List<String> last = output.subList(Math.max(0, output.size() - ERROR_LINES), output.size());
            throw new IOException("Python ended with status " + status + ":\n"
                    + String.join("\n", last) + "\nThere is more in " + log);
        } finally {
            process.destroyForcibly();
            while (process.isAlive()) IJ.wait(20); // or its files could not be removed
            Files.write(log, Collections.singleton(String.join(" ", command)),
                    StandardOpenOption.CREATE, StandardOpenOption.APPEND);
            Files.write(log, output, StandardOpenOption.APPEND);
        }
    }
}
