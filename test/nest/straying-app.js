// Run by stray-errors.test.ts, on the built package.
const { Module } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { workflow } = require('perdure');
const { PerdureModule, PerdureService } = require('perdure/nest');

const early = workflow('early', async (ctx) => {
  const branch = (async () => {
    await ctx.step('quick', () => 1);
    throw new Error('failed early');
  })();
  await ctx.sleep(200);
  return branch.catch(({ message }) => message);
});

const timed = workflow('timed', (ctx) => {
  setTimeout(() => ctx.sleep(1));
  return ctx.sleep('1h');
});

async function main() {
  class App {}
  Module({ imports: [PerdureModule.forRoot({ store: 'memory:', workflows: [early, timed] })] })(App);
  const perdure = (await NestFactory.createApplicationContext(App, { logger: false })).get(PerdureService);
  console.log(await perdure.run(early), await perdure.run(timed).catch(({ code }) => code));
  throw new Error("the host's own");
}

void main();
