/** What the monitor knows of an ORM's schema, so that a fix or an index can use its names. */
export type Models = Map<string, Model>

export interface Model {
  readonly table: string
  readonly fields: readonly Field[]
  /** Where it is set, only this ORM's index format sees the model. */
  readonly orm?: string
}

export interface Field {
  readonly name: string
  /** For a relation, its model. */
  readonly type: string
  readonly dbName?: string | null
  /** No two rows have the same value in it. */
  readonly unique?: boolean
}

export const fieldAt = <Own extends Field>(
  model: { readonly fields: readonly Own[] } | undefined,
  column: string,
): Own | undefined => model?.fields.find(({ name, dbName }) => (dbName ?? name) === column)

export const fieldFor = (model: Model | undefined, column: string): string | undefined =>
  fieldAt(model, column)?.name

export const modelsFor = (name: string, models: Models): Models =>
  new Map([...models].filter(([, { orm = name }]) => orm === name))
