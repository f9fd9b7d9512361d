// Learns the keys of tables and columns, from a database's schema and from its queries.
import type { Recorder } from '../../core/recording/recorder.js'
import {
  type Db,
  type DrizzleDialect,
  isTable,
  SOURCE,
  TABLE_COLUMNS,
  TABLE_NAME,
  TABLE_SCHEMA,
} from './internals.js'
import type { TableModel } from './model.js'

/** An application may make a table for each of its tenants. */
const MAX_MODELS = 5000

/** For each monitor, the tables and schemas that it has been shown. */
const shown = new WeakMap<Recorder, WeakSet<object>>()

function isNew(recorder: Recorder, object: object): boolean {
  const known = shown.get(recorder) ?? new WeakSet()
  if (known.has(object)) return false
  shown.set(recorder, known.add(object))
  return true
}

export function learnSchema(
  recorder: Recorder,
  { _: { fullSchema, relations } = {}, dialect }: Db,
): void {
  const schema = relations ?? fullSchema
  if (!schema || !isNew(recorder, schema)) return
  for (const [key, value] of Object.entries(schema))
    learnTable(recorder, relations ? relations[key]?.table : value, dialect, {
      key,
      filtersByObject: relations !== undefined,
    })
}

export function learnTable(
  recorder: Recorder,
  table: unknown,
  { casing }: DrizzleDialect,
  inSchema?: TableModel['inSchema'],
): void {
  if (!isTable(table) || (!inSchema && !isNew(recorder, table))) return
  const { models } = recorder
  const [name, schema] = [table[TABLE_NAME], table[TABLE_SCHEMA]]
  const id = `${SOURCE} ${schema ?? ''}.${name}`
  if (models.has(id) ? !inSchema : models.size >= MAX_MODELS) return
  const fields = Object.entries(table[TABLE_COLUMNS]).map(([key, column]) => ({
    name: key,
    type: '',
    dbName: (column.keyAsName && casing?.convert?.(column.name)) || column.name,
    unique: ['primary', 'isUnique'].some((flag) => Reflect.get(column, flag) === true),
  }))
  const model: TableModel = { orm: SOURCE, table: name, schema, fields, inSchema }
  models.set(id, model)
}
