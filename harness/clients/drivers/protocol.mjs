// What the JavaScript drivers share. NODE_PATH says where their clients are installed.
import { createRequire } from "node:module";
import { createInterface } from "node:readline";

export const installed = createRequire(import.meta.url);
export const MOST_TURNS = 4;

// `converse` fills the report as it goes, so that what came before a failure is kept.
export async function serve(converse, describe) {
  for await (const line of createInterface({ input: process.stdin })) {
    const { request, base_url: baseURL = process.env.ANTHROPIC_BASE_URL } = JSON.parse(line);
    const report = { messages: [], calls: [], error: null };
    try {
      await new Promise((resolve, reject) => {
        // Either would end the user's program too.
        process.removeAllListeners("unhandledRejection").on("unhandledRejection", reject);
        process.removeAllListeners("uncaughtException").on("uncaughtException", reject);
        converse(baseURL, request, report).then(resolve, reject);
      });
    } catch (error) {
      const { status = null, type = null } = describe(error ?? {});
      const message = error instanceof Error ? `${error.name}: ${error.message}` : JSON.stringify(error);
      report.error = { status, type, message };
    }
    await new Promise((resolve) => process.stdout.write(`${JSON.stringify(report)}\n`, resolve));
  }
  // A client may have left a connection open.
  process.exit();
}
