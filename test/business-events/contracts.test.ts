import Ajv from 'ajv/dist/2020';
import fc from 'fast-check';
import { breaksOf } from '../../src/features/business-events/contract/breaks';
import { payloadFaults } from '../../src/features/business-events/contract/check-payload';
import { parseContract, typeOf } from '../../src/features/business-events/contract/contract';
import { toJsonSchema } from '../../src/features/business-events/contract/json-schema';

const linesOf = (faults) => [...faults].map(({ path, message }) => `${path}: ${message}`);
const check = (contract, payload) => linesOf(payloadFaults(typeOf(contract), payload));

it.each([
  ['int', [0, -7, 2 ** 40], [1.5, '1', true]],
  ['double', [0, 1.5, -1e300], ['1.5', false]],
  ['bool', [true, false], ['true', 0]],
  ['string', ['', 'å😀'], [1, {}, []]],
  ['iso8601date', ['2024-02-29'], ['2023-02-29', '2024-3-1', '20240301', '2024-03-01T00:00:00Z', 20240301]],
  [
    'iso8601datetime',
    ['2024-03-01T08:15:00+01:00', '2024-03-01T08:15:00.1234567Z', '2024-03-01T08:15:00', '2024-03-01T08:15Z'],
    [
      '2024-03-01',
      '2024-02-30T08:15:00Z',
      '2024-03-01T25:00:00Z',
      '2024-03-01 08:15:00',
      '2024-03-01T08:15:00Z\n',
    ],
  ],
  [
    'email',
    ['ada@example.com', 'åsa+x@räksmörgås.se'],
    ['ada', 'ada@', 'a b@example.com', '\ud800@example.com'],
  ],
  ['person.id', ['17', 17], [1.5, true, {}]],
  ['String', ['any letter case'], [1]],
])('the type %s takes its values and no others', (type, good, bad) => {
  for (const A of good) expect(check({ A: type }, { A })).toEqual([]);
  for (const A of [...bad, null])
    expect(check({ A: type }, { A })).toEqual([expect.stringMatching(/^A: must be/)]);
  for (const payload of [{}, { A: null }, { A: good[0] }])
    expect(check({ A: `${type} | null` }, payload)).toEqual([]);
  expect(check({ A: `${type}|NULL` }, { A: bad[0] })).toHaveLength(1);
});

it('gives every fault by path, and lets extra attributes pass', () => {
  const contract = {
    Name: 'string',
    Address: { City: 'string', Zip: 'int | null' },
    'Billing | null': { City: 'string' },
    Rows: [{ Sku: 'string', Tags: ['string'] }],
    constructor: 'string',
  };
  const payload = {
    name: 'x',
    Address: { Zip: 'x' },
    Rows: [{ Sku: 'a', Tags: ['b', 2] }, 5, { Tags: {} }],
    Extra: 1,
  };
  expect(check(contract, payload)).toEqual([
    'Name: is required, and "name" differs in letter case',
    'Address.City: is required',
    'Address.Zip: must be a whole number, not "x"',
    'Rows[0].Tags[1]: must be text, not 2',
    'Rows[1]: must be an object, not 5',
    'Rows[2].Sku: is required',
    'Rows[2].Tags: must be a list, not an object',
    'constructor: is required',
  ]);
});

it('stops counting at a thousand faults', () => {
  const faults = check({ Rows: [{ A: 'int' }] }, { Rows: Array(100_000).fill({}) });
  expect([faults.length, faults.at(-1)]).toEqual([1001, ': There are more faults']);
});

it('names each fault of a contract', () => {
  const faults = [];
  const contract = {
    A: 5,
    B: [],
    C: ['int', 'int'],
    D: { E: 'int | string' },
    F: '',
    'G | null': 'int',
    G: 'int',
    H: 'null',
    MetaData: 'string',
  };
  parseContract(contract, (_message, path) => void faults.push(path));
  expect(faults).toEqual(['A', 'B', 'C', 'D.E', 'F', 'G', 'H', 'MetaData']);
});

it('tells what breaks a subscriber from what does not', () => {
  const before = {
    A: 'int',
    B: 'string',
    C: 'string | null',
    D: { E: 'bool' },
    F: [{ G: 'x.id' }],
    H: 'int',
  };
  const breaks = (changes) =>
    linesOf(breaksOf(typeOf(before), typeOf(JSON.parse(JSON.stringify({ ...before, ...changes }))), '1.0'));
  expect(
    breaks({ New: 'int', C: 'string', D: { E: 'bool', New: 'int | null' }, F: [{ G: 'X.Id' }] }),
  ).toEqual([]);
  expect(breaks({ A: 'double', B: 'string | null', D: {}, F: [{ G: 'y.id' }], H: undefined })).toEqual([
    'A: is "int" in 1.0, and cannot become "double"',
    'B: is required in 1.0, and cannot become optional',
    'D.E: is in 1.0, and cannot be removed or renamed',
    'F[].G: is "x.id" in 1.0, and cannot become "y.id"',
    'H: is in 1.0, and cannot be removed or renamed',
  ]);
});

it('exports a JSON Schema that agrees with the check', () => {
  const name = fc.constantFrom('A', 'B');
  const { contract } = fc.letrec((tie) => ({
    type: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom('int', 'double | null', 'bool', 'string', 'x.id | null', 'iso8601datetime'),
      tie('contract'),
      tie('type').map((item) => [item]),
    ),
    contract: fc.dictionary(fc.constantFrom('A', 'B | null'), tie('type'), { maxKeys: 2 }),
  }));
  const { payload } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(1, 1.5, true, 'text', null, '2024-03-01T08:15:00Z'),
      tie('payload'),
      fc.array(tie('value'), { maxLength: 2 }),
    ),
    payload: fc.dictionary(name, tie('value'), { maxKeys: 2 }),
  }));
  const verdicts = new Set();
  const ajv = new Ajv({ allowUnionTypes: true });
  const agrees = (given, payloads) => {
    const validate = ajv.compile(toJsonSchema(typeOf(given), 'test'));
    for (const each of payloads) {
      verdicts.add(validate(each));
      expect(check(given, each).length === 0).toBe(validate(each));
    }
  };
  fc.assert(fc.property(contract, fc.array(payload, { minLength: 30, maxLength: 30 }), agrees), {
    seed: 7,
    numRuns: 100,
  });
  expect(verdicts.size).toBe(2);
});
