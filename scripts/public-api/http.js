/** The files of Swagger UI and the console, which only their own pages ask for. */
const ASSETS = /^\/(docs|console)\//;

/** Every route that the router has, with what OpenAPI says of it, and then the bodies that it names. */
async function httpReport({ routes, read }) {
  const { paths, components } = JSON.parse(await read('/docs-json'));
  const lines = routes
    .filter(({ url }) => !ASSETS.test(url))
    .flatMap(({ methods, url }) => {
      const path = url.replace(/:(\w+)(\(.*?\))?/g, '{$1}');
      const described = paths[path] ?? {};
      return namesOf(methods, url, routes).flatMap((method) => [
        `${path} ${method}`,
        ...Object.entries(described)
          .filter(([name]) => methods.includes(name.toUpperCase()))
          .flatMap(([, operation]) => factsOf(operation).map((fact) => `${path} ${method} ${fact}`)),
      ]);
    });
  const bodies = Object.entries(components.schemas).flatMap(([name, schema]) =>
    fieldsOf(schema).map((field) => `${name}.${field}`),
  );
  return [...new Set(lines.sort()), '', ...bodies.sort()];
}

/** The router adds a HEAD to every GET. */
function namesOf(methods, url, routes) {
  if (methods.length > 1) return [methods.toSorted().join('|')];
  const hasGet = routes.some((other) => other.url === url && other.methods.includes('GET'));
  return methods[0] === 'HEAD' && hasGet ? [] : methods;
}

function factsOf({ parameters = [], requestBody, responses }) {
  const schemaIn = ({ content = {} }) => Object.values(content)[0]?.schema;
  return [
    ...parameters
      .filter((each) => each.in !== 'path')
      .map((each) => `${each.in} ${fieldOf(each.name, each.required, each.schema)}`),
    ...(requestBody ? [fieldOf('body', requestBody.required, schemaIn(requestBody))] : []),
    ...Object.entries(responses)
      .filter(([status]) => status !== 'default')
      .map(([status, reply]) => `reply ${status}${schemaIn(reply) ? `: ${typeOf(schemaIn(reply))}` : ''}`),
  ];
}

function fieldsOf({ properties = {}, required = [] }) {
  return Object.entries(properties).map(([name, schema]) => fieldOf(name, required.includes(name), schema));
}

function fieldOf(name, isRequired, schema) {
  return `${name}${isRequired ? '' : '?'}: ${typeOf(schema)}`;
}

const TERMS = ['format', 'nullable', 'default', 'minimum', 'maximum', 'maxLength', 'maxItems', 'pattern'];

function typeOf(schema = {}) {
  const terms = TERMS.filter((term) => term in schema).map(
    (term) => `${term} ${JSON.stringify(schema[term])}`,
  );
  return terms.length > 0 ? `${bareTypeOf(schema)} (${terms.join(', ')})` : bareTypeOf(schema);
}

function bareTypeOf(schema) {
  const {
    $ref,
    allOf,
    oneOf = schema.anyOf,
    items,
    properties,
    additionalProperties,
    type = 'JSON',
  } = schema;
  if ($ref) return $ref.split('/').at(-1);
  if (allOf) return allOf.map(typeOf).join(' & ');
  if (oneOf) return oneOf.map(typeOf).join(' | ');
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(' | ');
  if (items) return `Array<${typeOf(items)}>`;
  if (properties) return `{ ${fieldsOf(schema).join('; ')} }`;
  return typeof additionalProperties === 'object' ? `Record<${typeOf(additionalProperties)}>` : type;
}

module.exports = { httpReport };
