import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { currentSchemaVersion, upcast } from '../../src/domain/event-catalog';
import { SCHEMA_DIRECTORY, schemaFaults } from '../support/event-schemas';
import { ROOT } from '../support/perdure-process';

it('has schemas that are up to date with the event types', () => {
  const { status, stderr } = spawnSync(process.execPath, ['scripts/event-schemas.js', '--check'], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  expect([status, stderr]).toEqual([0, '']);
});

it('has no schema of an unknown type or version', () => {
  for (const name of fs.readdirSync(SCHEMA_DIRECTORY)) {
    const [, type, version] = /^(\w+)\.v(\d+)\.json$/.exec(name);
    expect(currentSchemaVersion(type)).toBeGreaterThanOrEqual(Number(version));
  }
});

it.each([{ sequence: 1 }, { sequence: 1, fireAt: 'soon' }, { sequence: 1, fireAt: new Date(0), extra: 1 }])(
  'would catch the faulty event %j',
  (data) => {
    expect(schemaFaults({ type: 'TimerCreated', schemaVersion: 1, data: JSON.stringify(data) })).toHaveLength(
      1,
    );
  },
);

it('lifts old versions step by step, and refuses what a newer release wrote', () => {
  const table = { Moved: [({ feet }) => ({ inches: feet * 12 }), ({ inches }) => ({ mm: inches * 25.4 })] };
  expect(currentSchemaVersion('Moved', table)).toBe(3);
  expect([upcast('Moved', 1, { feet: 10 }, table), upcast('Moved', 3, { mm: 1 }, table)]).toEqual([
    { mm: 3048 },
    { mm: 1 },
  ]);
  expect(() => upcast('Moved', 4, {}, table)).toThrow(/Moved version 4, which this release does not know/);
  expect(() => upcast('Teleported', 1, {})).toThrow(/Upgrade Perdure/);
});
