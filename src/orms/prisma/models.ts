// A client's data model has names and types. Only its schema's text tells which fields make a relation.
import type { Field, Model, Models } from '../../core/models.js'
import type { Client } from './internals.js'

export interface PrismaField extends Field {
  /** The same on both sides of a relation. */
  readonly relationName?: string
  /** On the side that holds a foreign key: its `fields`, and their `references`. */
  readonly from?: string | undefined
  readonly to?: string | undefined
  readonly updatedAt?: boolean
}

export interface PrismaModel extends Model {
  readonly fields: readonly PrismaField[]
}

const STRING_OR_COMMENT = /"(?:[^"\\\n]|\\.)*"|\/\/.*|\/\*[\s\S]*?\*\//g
const BLOCK = /^[ \t]*(?:model|view)\s+(\S+?)\s*\{([^}]*)\}/gm

/** An application may extend its client for each request. */
const known = new WeakMap<object, Models>()

export function modelsOf({ _runtimeDataModel: data = {}, _engineConfig }: Client): Models {
  let models = known.get(data)
  if (models) return models
  const schema = String(_engineConfig.inlineSchema).replace(STRING_OR_COMMENT, '')
  const lines = new Map<string, string>()
  for (const [, model, body = ''] of schema.matchAll(BLOCK))
    for (const line of body.split('\n')) lines.set(`${model}.${line.trim().split(/\s/, 1)}`, line)
  models = new Map()
  for (const [model, { fields = [], dbName }] of Object.entries(data.models ?? {})) {
    const read = (field: Field) => ({
      ...field,
      ...attributesIn(lines.get(`${model}.${field.name}`)),
    })
    models.set(model, { table: dbName ?? model, fields: fields.map(read) })
  }
  known.set(data, models)
  return models
}

const attributesIn = (line = '') => ({
  unique: /@(?:id|unique)\b/.test(line),
  updatedAt: /@updatedAt\b/.test(line),
  from: /\bfields\s*:\s*\[?\s*([^\])]*?)\s*[\])]/.exec(line)?.[1],
  to: /\breferences\s*:\s*\[?\s*([^\])]*?)\s*[\])]/.exec(line)?.[1],
})

export const modelNamed = (models: Models, name: string): PrismaModel | undefined =>
  models.get(name)

/** The field of `parent` that holds the rows of `child` with a given `key`, if just one relation can be meant. */
export function relationTo(models: Models, parent: string, child: string, key: string) {
  // A key could then be the parent's own or one that it points to.
  if (parent === child) return undefined
  const opposites = modelNamed(models, child)?.fields ?? []
  const [only, ...more] = (modelNamed(models, parent)?.fields ?? []).filter(
    ({ type, to, relationName }) =>
      type === child &&
      (to === key ||
        opposites.some(
          (other) =>
            other.type === parent && other.relationName === relationName && other.from === key,
        )),
  )
  return more.length === 0 ? only : undefined
}
