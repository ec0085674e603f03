package fijist.setup;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** Fills a folder with checked files. Those that it has already are not fetched again. */
final class Fetcher {
    private static final int TRIES = 3;

    interface Source {
        InputStream open(Download download) throws IOException;

        /** What to try if this source fails. */
        String advice();
    }

    private final Source source;
    private final Progress progress;

    Fetcher(Source source, Progress progress) {
        this.source = source;
        this.progress = progress;
    }

    static Source folder(Path folder) {
        return new Source() {
            @Override
            public InputStream open(Download download) throws IOException {
                if (!Files.isRegularFile(folder.resolve(download.name)))
                    throw new IOException("It is not in " + folder + ".");
                return Files.newInputStream(folder.resolve(download.name));
            }

            @Override
            public String advice() {
                return "Save the files again, with this same jar, for " + Release.thisSystem() + ".";
            }
        };
    }

    void fetch(List<Download> downloads, Path folder) throws IOException {
        Files.createDirectories(folder);
        long total = Download.totalSize(downloads);
        long done = 0;
        for (Download download : downloads) {
            show(done, total);
            if (!download.isIntact(folder.resolve(download.name)))
                fetchWithRetries(download, folder, done, total);
            done += download.size;
        }
    }

    private void fetchWithRetries(Download download, Path folder, long done, long total)
            throws IOException {
        Path partial = folder.resolve(download.name + ".part");
        for (int attempt = 1; ; attempt++) {
            try {
                try (InputStream in = progress.cancellable(progress.await(() -> source.open(download)));
                        OutputStream out = Files.newOutputStream(partial)) {
                    Folders.copy(in, out, Long.MAX_VALUE,
                            count -> show(done + Math.min(count, download.size), total));
                }
                if (!download.isIntact(partial))
                    throw new IOException("What came is not the published file: its SHA-256 differs.");
                Folders.move(partial, folder.resolve(download.name));
                return;
            } catch (IOException error) {
                progress.stopIfCancelled();
                if (attempt == TRIES)
                    throw new IOException("Could not fetch " + download.name + ".\n"
                            + SetUp.describe(error) + "\n" + source.advice(), error);
            } finally {
                Folders.remove(partial);
            }
        }
    }

    private void show(long done, long total) {
        String text = String.format("Fetching: %d of %d MB", done / 1_000_000, total / 1_000_000);
        progress.show(text, (double) done / total);
    }
}
