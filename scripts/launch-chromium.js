// For the console's tests and its benchmark.
const fs = require('node:fs');
const path = require('node:path');
const { chromium } = require('playwright-core');

const BROWSER_NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
const QUIET_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

function findBrowser() {
  const onPath = process.env.PATH.split(path.delimiter).flatMap((directory) =>
    BROWSER_NAMES.map((name) => path.join(directory, name)),
  );
  const found = process.env.CHROMIUM_PATH || onPath.find((file) => fs.existsSync(file));
  if (!found) throw new Error('This needs Chromium on PATH, or its file in CHROMIUM_PATH.');
  return found;
}

exports.launchChromium = () => chromium.launch({ executablePath: findBrowser(), args: QUIET_FLAGS });
