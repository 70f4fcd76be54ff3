// What the two JavaScript clients share. They are installed in the working directory.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

export const installed = createRequire(`${process.cwd()}/`);
const read = (path) => JSON.parse(readFileSync(new URL(path, import.meta.url)));
export const shared = { ...read("scenarios.json"), image: read("../../fixtures/media/images.json").base64["image/png"] };

const timeUp = () => new Promise((_, reject) => setTimeout(reject, 20_000, new Error("no end after 20 s")));

// Prints a line of JSON for each URL on the command line.
export async function playAll(play) {
  for (const url of process.argv.slice(2)) {
    const outcomes = {};
    for (const [name, scenario] of Object.entries(shared.scenarios)) {
      outcomes[name] = await Promise.race([play(url, scenario), timeUp()]).catch((error) => ({
        error: String(error?.message ?? error),
      }));
      // One error settles the grade, and each further one may be a timeout.
      if (outcomes[name].error) break;
    }
    console.log(JSON.stringify(outcomes));
  }
  // A client that timed out may leave its connection open.
  process.stdout.write("", () => process.exit());
}
