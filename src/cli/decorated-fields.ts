// jiti's Babel applies a field's decorators, such as class-validator's, and leaves the field's value to a plugin that it
// lacks: the field throws when it is initialised, and one written `name!: string` does not compile. This stands in for it.

/** The little of Babel that is used here. */
interface NodePath<Node> {
  readonly node: Node;
  traverse(visitor: object): void;
  replaceWith(node: object): void;
}

interface Babel {
  readonly template: { expression(code: string): (parts: Record<string, unknown>) => object };
}

/** A Babel plugin. */
export function decoratedFields({ template }: Babel): object {
  const initialValue = template.expression('DESCRIPTOR?.initializer?.call(this)');
  const dropDefiniteMark = ({ node }: NodePath<{ definite?: boolean; decorators?: unknown }>): void => {
    if (node.decorators) node.definite = false;
  };
  return {
    visitor: {
      Program: (path: NodePath<unknown>) => path.traverse({ ClassProperty: dropDefiniteMark }),
      CallExpression(path: NodePath<{ callee: { name?: string }; arguments: unknown[] }>): void {
        if (path.node.callee.name?.startsWith('_initializerWarningHelper'))
          path.replaceWith(initialValue({ DESCRIPTOR: path.node.arguments[0] }));
      },
    },
  };
}
