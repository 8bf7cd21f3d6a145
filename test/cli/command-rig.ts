import fs from 'node:fs';
import path from 'node:path';
import { temporaryDirectory } from '../support/cleanup';
import { runPerdure } from '../support/perdure-process';
import { startNode } from '../support/test-node';

export const EXAMPLE_DIRECTORY = path.join(__dirname, 'example');

/** The built command, in a directory of its own that holds the example workflows, and pointed at `url`. */
export function commandRig(url) {
  const directory = temporaryDirectory();
  fs.cpSync(EXAMPLE_DIRECTORY, directory, { recursive: true });
  const launch = (args, env = {}) => runPerdure(args, { cwd: directory, env: { PERDURE_URL: url, ...env } });
  return {
    directory,
    launch,
    write: (name, content) => fs.writeFileSync(path.join(directory, name), content),
    async perdure(args, { env = {}, stdin = '' } = {}) {
      const run = launch(args, env);
      run.child.stdin.on('error', () => undefined).end(stdin);
      return { code: await run.exited, stdout: run.stdout, stderr: run.stderr };
    },
  };
}

export async function serverRig(workflows, options = {}) {
  const node = await startNode(workflows, options);
  return { node, ...commandRig(node.url) };
}
