// Random programs for the clients of attachable.ts. Each caller has rows of its own, so what it gets does
// not depend on how the callers interleave, as long as no statement strays into another's transaction.
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'

const ROWS_PER_CALLER = 100

const statement = fc.oneof(
  { weight: 4, arbitrary: fc.record({ does: fc.constant('insert'), row: fc.nat(12) }) },
  { weight: 3, arbitrary: fc.record({ does: fc.constantFrom('read', 'update'), row: fc.nat(3) }) },
  fc.record({ does: fc.constantFrom('list', 'listTwice', 'fail') }),
  fc.record({ does: fc.constant('stream'), rows: fc.constantFrom(1, 99) }),
  fc.record({ does: fc.constant('pause'), ms: fc.nat(4) }),
)
const steps = fc.array(statement, { maxLength: 3 })
const step = fc.oneof(
  statement,
  fc.record({ does: fc.constant('transaction'), steps, commits: fc.boolean() }),
  fc.record({ does: fc.constant('hold'), steps }),
)
const program = fc.record({
  poolSize: fc.constantFrom(1, 1, 2, 3),
  callers: fc.array(fc.array(step, { minLength: 1, maxLength: 4 }), { minLength: 2, maxLength: 4 }),
  /** One caller's steps before the others start, which may leave a connection open. */
  prelude: fc.array(step, { maxLength: 1 }),
  /** The monitor is attached once so many steps have begun. */
  attachAt: fc.oneof(fc.nat(2), fc.nat(8)),
})

export const programs = (seed, count) => fc.sample(program, { seed, numRuns: count })

/** A Prisma error quotes the lines around its call, and mariadb's names its connection. */
function errorOf(error) {
  const { name, code, message, cause } = error
  return {
    name,
    code,
    cause: cause?.code,
    message: message
      .trim()
      .split('\n')
      .at(-1)
      .replace(/conn:\d+/, ''),
  }
}

/** Runs the steps, and gives each one's result or error. */
async function perform(steps, client, first, stepBegins) {
  const list = `select id, label from samples where id between ${first} and ${first + ROWS_PER_CALLER - 1} order by id`
  const inside = (steps) => (inner) => perform(steps, inner, first, stepBegins)
  const actions = {
    insert: ({ row }) =>
      client.query('insert into samples (id, label) values (?, ?)', [first + row, 'new']),
    read: ({ row }) => client.query('select label from samples where id = ?', [first + row]),
    update: ({ row }) =>
      client.query('update samples set label = ? where id = ?', ['changed', first + row]),
    list: () => client.query(list),
    listTwice: () =>
      Promise.allSettled([client.query(list), client.query(list)]).then((both) =>
        both.map(({ value, reason }) => value ?? errorOf(reason)),
      ),
    fail: () => client.query('select * from no_such_table'),
    pause: ({ ms }) => sleep(ms),
    async stream({ rows }) {
      const read = []
      for await (const row of client.stream?.(list) ?? []) if (read.push(row) === rows) break
      return read
    },
    hold: ({ steps }) => (client.hold ?? client.transaction)(inside(steps)),
    async transaction({ steps, commits }) {
      let results = []
      const work = async (inner) => {
        results = await inside(steps)(inner)
        if (!commits) throw new Error('The application rolls back.')
      }
      const end = await client.transaction(work).catch(errorOf)
      return { results, end }
    },
  }
  const results = []
  for (const each of steps) {
    stepBegins()
    results.push(await actions[each.does](each).catch(errorOf))
  }
  return results
}

/** Runs a program on a new pool. Without `attach`, it stays unmonitored. */
export async function run(
  attachable,
  config,
  { poolSize, callers, prelude, attachAt },
  index,
  attach?,
) {
  const opened = await attachable.open(config, poolSize)
  let begun = 0
  const stepBegins = () => begun++ === attachAt && attach?.(opened)
  const performAs = (steps, caller) =>
    perform(steps, opened.client, (10 * index + caller) * ROWS_PER_CALLER, stepBegins)
  const results = [
    await performAs(prelude, callers.length),
    ...(await Promise.all(callers.map(performAs))),
  ]
  await opened.close()
  return JSON.parse(JSON.stringify(results))
}
