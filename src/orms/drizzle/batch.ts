// `db.batch` takes the text of each query, and sends them together without running any.
import { type Method, replace } from '../../base/wrap.js'
import { watcherOf } from '../../drivers/watchers.js'
import { databases, outsideOf } from './database.js'
import { type Maker, type Query, SOURCE } from './internals.js'
import { type Announce, record } from './record.js'

export const BATCH = {
  batch: (original: Method, hooked: Method): Method =>
    function (this: Maker, queries: object[], ...rest) {
      const database = databases.get(this.dialect)
      const recorder = watcherOf(database?.target)
      if (!database?.driver || !recorder || !Array.isArray(queries))
        return original.call(this, queries, ...rest)
      const site = recorder.sites?.find(hooked) ?? null
      const outside = outsideOf(database, this.session, false)
      const call = { source: SOURCE, operation: 'batch', site, outside }
      return record(recorder, { database, building: this }, call, (announce) =>
        original.call(
          this,
          queries.map((query) => announcing(query, announce)),
          ...rest,
        ),
      )
    },
}

/** To ask a query for its text again would run its columns' default functions twice. So this listens in. */
function announcing(query: object, announce: Announce): object {
  let built: Query | undefined
  const listening = (prepare: Method) => () => {
    const prepared = prepare.call(query)
    const copy = Object.create(prepared)
    replace(copy, 'getQuery', (getQuery) => () => {
      const answer: Query = getQuery.call(prepared)
      if (!built) announce(answer.sql, answer.params)
      built = answer
      return answer
    })
    return copy
  }
  const copy = Object.create(query)
  replace(copy, '_prepare', listening)
  return copy
}
