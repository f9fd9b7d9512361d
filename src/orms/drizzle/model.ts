// Apart from `tables.ts`, since the dashboard loads the index format.
import type { Model, Models } from '../../core/models.js'

export interface TableModel extends Model {
  /** Absent for a table that the search path finds. */
  readonly schema: string | undefined
  /** Absent for a table that only a query has shown. From 1.0, `db.query` takes its filters as objects. */
  readonly inSchema: { readonly key: string; readonly filtersByObject: boolean } | undefined
}

export const tablesNamed = (models: Models, name: string | undefined): TableModel[] =>
  [...models.values()].filter(
    ({ orm, table }) => orm === 'drizzle' && table === name,
  ) as TableModel[]

export const isIdentifier = (name: string): boolean => /^[a-z_$][\w$]*$/i.test(name)

export const quoted = (text: string): string =>
  /^[\w .-]*$/.test(text) ? `'${text}'` : JSON.stringify(text)

export const member = (object: string, key: string): string =>
  isIdentifier(key) ? `${object}.${key}` : `${object}[${quoted(key)}]`
