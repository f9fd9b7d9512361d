// A query runs when it is awaited, and by then the application is off the stack. So its name and line are
// taken when it is built, and travel on the one thing that every builder passes on: its session.
import { hook } from '../../base/hook.js'
import type { Method } from '../../base/wrap.js'
import type { Site } from '../../core/life/call-site.js'
import { currentScope } from '../../core/life/scope.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { watcherOf } from '../../drivers/watchers.js'
import {
  BUILDING,
  type Building,
  type Carrier,
  databases,
  hooksFor,
  mayBreach,
  tapClass,
  transactionCall,
} from './database.js'
import { isTable, type Maker, type RelationalBuilder, TABLE_NAME } from './internals.js'
import { lostFilterIn } from './lost-filter.js'
import { learnSchema, learnTable } from './tables.js'

const CALLS =
  'select selectDistinct selectDistinctOn insert update delete $count execute call refreshMaterializedView run all get values'

const naming =
  (name: string) =>
  (original: Method, hooked: Method): Method =>
    function (this: RelationalBuilder, ...args) {
      const { tableConfig } = this
      const operation = tableConfig ? `${tableConfig.tsName ?? tableConfig.name}.${name}` : name
      return build(this, operation, args[0], hooked, (maker) => original.apply(maker, args))
    }

export const BUILDERS = {
  ...hooksFor(CALLS, naming),
  // Only the method that follows `with` names the operation, so it starts again from there.
  with: (original: Method): Method =>
    function (this: Maker, ...queries) {
      const starters: Record<string, Method> = original.apply(this, queries)
      for (const name of databases.has(this.dialect) ? Object.keys(starters) : []) {
        const again: Method = function (...args) {
          return original.apply(this, queries)[name](...args)
        }
        starters[name] = hook(again, naming(name)).bind(this)
      }
      return starters
    },
}

export const RELATIONAL = hooksFor('findMany findFirst', naming)

function build(
  maker: Maker,
  operation: string,
  table: unknown,
  above: Method,
  make: (maker: Maker) => object,
) {
  const database = databases.get(maker.dialect)
  const recorder = watcherOf(database?.target)
  const session: Carrier = maker.session
  if (!database || !recorder || session[BUILDING] || transactionCall()) return make(maker)
  const { sites, sampler } = recorder
  const scope = currentScope()
  const selects = /^select\w*$/.test(operation)
  // Nothing shows yet whether a `where` will follow.
  const mayChangeAll = operation === 'update' || operation === 'delete'
  const lostFilter = operation.endsWith('.findFirst') ? lostFilterIn(table) : undefined
  const suspect = mayChangeAll || lostFilter !== undefined || mayBreach(session, operation, table)
  const wanted = sites || scope?.callback?.on(session) || (suspect && sampler.analyses(scope))
  let site = wanted ? sampler.finder.find(above) : undefined
  if (!wanted && !selects) site = sampled(recorder, operation, table)
  learnSchema(recorder, database.db)
  learnTable(recorder, table, maker.dialect)

  const carrier: Carrier = Object.create(session)
  carrier[BUILDING] = { operation, session, lostFilter, site: site ?? null }
  const builder = make(Object.create(maker, { session: { value: carrier } }))
  if (selects) tapClass(builder, SELECTS)
  return builder
}

/** A select shows its table only here. */
const SELECTS = {
  from: (original: Method): Method =>
    function (this: Maker, ...args) {
      const select = original.apply(this, args)
      const building: Building | undefined = (this.session as Carrier | undefined)?.[BUILDING]
      const recorder = building && watcherOf(databases.get(this.dialect)?.target)
      if (!building || !recorder) return select
      building.select = select
      building.site ??= sampled(recorder, 'select', args[0]) ?? null
      learnTable(recorder, args[0], this.dialect)
      return select
    },
}

function sampled(
  { sites, sampler }: Recorder,
  operation: string,
  table: unknown,
): Site | undefined {
  const scope = currentScope()
  if (sites || !sampler.analyses(scope)) return undefined
  return sampler.siteOfCall(scope, isTable(table) ? `${operation} ${table[TABLE_NAME]}` : operation)
}
