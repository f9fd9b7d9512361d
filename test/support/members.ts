import { fork } from 'node:child_process'
import { once } from 'node:events'
import { onTestFinished } from 'vitest'

/** A process of its own, with a watched pool, a fleet and an admin. */
export async function member(options) {
  const child = fork('test/fixtures/member.mjs', [JSON.stringify(options)], { execArgv: [] })
  onTestFinished(() => void child.kill('SIGKILL'))
  const next = async () => (await once(child, 'message'))[0]
  const url = await next()
  return {
    child,
    url,
    run: (sql?, values?, more?) => child.send({ sql, values, ...more }) && next(),
    api: async (path, method = 'GET') =>
      (
        await fetch(`${url}/api/${path}`, { method, headers: { authorization: 'Bearer t' } })
      ).json(),
  }
}

export const roster = async ({ api }) =>
  (await api('members')).map(({ name, missing }) => (missing ? `${name}?` : name)).sort()
