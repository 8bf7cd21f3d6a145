import { execFile } from 'node:child_process';
import path from 'node:path';
import { promisify } from 'node:util';

it("the host's process survives what workflow code leaves unhandled, and still ends at its own", async () => {
  const app = path.join(__dirname, 'straying-app.js');
  const { code, stdout, stderr } = await promisify(execFile)(process.execPath, [app]).catch((error) => error);
  expect([code, stdout]).toEqual([1, 'failed early INSTANCE_HALTED\n']);
  expect(stderr).toContain("Error: the host's own");
  expect(stderr).not.toMatch(/failed early|Warning/);
});
