// Prisma 8's middleware names no model, so the names come from its collections' private parts.

import { hasMethod } from '../../base/objects.js'
import { type Method, ownerOf, wrap } from '../../base/wrap.js'
import { currentScope, inCall } from '../../core/life/scope.js'
import { Sight } from '../../core/life/sight.js'
import { watcherOf } from '../../drivers/watchers.js'

export interface Models {
  /** The same object in the client and in all its collections, a transaction's too. */
  context: object
  contract?: { domain?: { namespaces?: Record<string, { models?: object }> } }
  orm: Record<string, Record<string, Collection | undefined> | undefined>
}

interface Collection {
  modelName?: string
  ctx?: { context?: object }
}

export const LIBRARY = '@prisma/orm-postgres'

const MAY_CHANGE_ALL = /^(?:update|delete)A/
const OPERATIONS = [
  'all',
  'first',
  'firstOrThrow',
  'aggregate',
  'create',
  'createAll',
  'createAndCount',
  'upsert',
  'updateFirst',
  'updateAll',
  'updateAndCount',
  'deleteFirst',
  'deleteAll',
  'deleteAndCount',
  // Only the release candidates have these.
  'update',
  'delete',
]

export function nameOperations(client: Models): void {
  const [collection] = Object.entries(client.contract?.domain?.namespaces ?? {}).flatMap(
    ([space, { models }]) =>
      Object.keys(models ?? {})
        .slice(0, 1)
        .map((model) => client.orm[space]?.[model]),
  )
  const base = ownerOf(collection, 'firstOrThrow')
  if (!base || !collection?.modelName || collection.ctx?.context !== client.context) {
    new Sight(LIBRARY).loses('callSites', 'it does not show its models')
    return
  }
  for (const name of OPERATIONS) wrap(base, name, naming(name))
}

const naming =
  (name: string) =>
  (original: Method, operating: Method): Method =>
    function (this: Collection, ...args) {
      const recorder = watcherOf(this.ctx?.context)
      if (!recorder) return original.apply(this, args)
      const { sites, sampler } = recorder
      const operation = `${this.modelName}.${name}`
      const scope = currentScope()
      const suspect = sampler.analyses(scope)
      const site =
        (sites || (suspect && MAY_CHANGE_ALL.test(name))
          ? sampler.finder.find(operating)
          : suspect && sampler.siteOfCall(scope, operation)) || null
      const call = { source: 'prisma', operation, site, whole: {} }
      const result = inCall(call, () => original.apply(this, args))
      // Rows are fetched only when they are read.
      const rows: unknown = result?.generator
      if (hasMethod(rows, 'next')) {
        const { next } = rows
        const reading: Method = (...given) => inCall(call, () => next.apply(rows, given))
        rows.next = reading
      }
      return result
    }
