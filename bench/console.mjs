// npm run bench:console: how long the console takes to show a large store, a long history and a large graph.
import { Pool } from 'undici';
import { launchChromium } from '../scripts/launch-chromium.js';
import { perdure } from './engines/perdure.mjs';
import { median } from './lib/driver.mjs';
import { HOST, Sandbox } from './lib/sandbox.mjs';

const INSTANCES = 100_000;
const STEPS = 10_000;
const CLIENTS = 64;
const ROUNDS = 3;

async function fill(base, pathFor) {
  const pool = new Pool(base, { connections: CLIENTS });
  const call = async (method, path, json) => {
    const { statusCode, body } = await pool.request({ method, path, body: JSON.stringify(json) });
    const text = await body.text();
    if (statusCode >= 300) throw new Error(`${path}: ${statusCode} ${text}`);
    return statusCode;
  };
  let startedCount = 0;
  const client = async () => {
    while (startedCount < INSTANCES) await call('POST', pathFor(`i-${++startedCount}`), { steps: 0 });
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  await call('POST', pathFor('long'), { steps: STEPS });
  // Each step has four children.
  const Steps = Array.from({ length: STEPS }, (_, index) => ({
    StepNumber: index + 1,
    SubSteps: [2, 3, 4, 5].map((offset) => 4 * index + offset).filter((child) => child <= STEPS),
  }));
  await call('POST', '/microflow/v1/QuickInsertAndStartWorkflow/tree/tree', { WorkflowName: 'tree', Steps });
  while ((await call('GET', '/api/v1/instances/tree/result?wait=60')) === 202);
  await pool.close();
}

/** Each view, as what is done and then what must show. They follow one another in one tab. */
function viewsOf(page, base) {
  const open = (route) => () => page.goto(`${base}/#/${route}`);
  const type = (label, text) => () => page.getByLabel(label, { exact: true }).fill(text);
  return {
    'First load, with the list and counts': [open(''), 'body:has(.row-link) .count:not(.none)'],
    'Search by id': [type('Id begins with', 'i-77777'), '.pager :text-is("1 instance")'],
    'Search by a title that none has': [open('instances?title=absent'), '.empty'],
    'Open a history of 10,000 steps': [open('instances/long'), '.action'],
    'Slide to its middle': [
      type('Revision', '10000'),
      'main:has(.action:has-text("Running")) :text("State at revision 10,000")',
    ],
    'Open a graph of 10,000 steps': [open('instances/tree'), '.node'],
    'Find a step in it': [type('Find a step', '9999'), '.node[aria-pressed=true]'],
    'Slide it to its middle': [type('Revision', '10000'), '[aria-label="Steps by state"] :text("Pending")'],
  };
}

const sandbox = new Sandbox('console');
const browser = await launchChromium();
try {
  const { port, pathFor } = await perdure.start(sandbox);
  const base = `http://${HOST}:${port}`;
  await fill(base, pathFor);
  const timesMs = {};
  for (let round = 0; round < ROUNDS; round++) {
    const page = await browser.newPage();
    for (const [name, [act, selector]] of Object.entries(viewsOf(page, base))) {
      const startMs = performance.now();
      await act();
      await page.locator(selector).first().waitFor();
      (timesMs[name] ??= []).push(performance.now() - startMs);
    }
    await page.close();
  }
  console.table(
    Object.entries(timesMs).map(([view, times]) => ({ view, medianMs: Math.round(median(times)) })),
  );
} finally {
  await browser.close();
  await sandbox.close();
}
