const { Pool } = require('pg')
const { sqlMonitor } = require('sql-monitor')

const monitor = sqlMonitor()
const pool = monitor.watch(new Pool({ connectionString: process.env.DATABASE_URL }))
const findUser = (id) => pool.query('select name from users where id = $1', [id])

afterEach(() => jest.useRealTimers())
afterAll(() => pool.end())

test('reads a user with one statement', async () => {
  const capture = await monitor.capture(() => findUser(1))
  expect(capture).toHaveStatementCount(1)
  expect(capture).toHaveRunSql('where id = 1')
  expect(capture).toHaveNoNPlusOne()
})

test('a failure shows the statements', async () => {
  const capture = await monitor.capture(async () => {
    for (let id = 1; id <= 10; id++) await findUser(id)
  })
  expect(() => expect(capture).toHaveStatementCount(1)).toThrow(/but 10 ran[\s\S]*where id = 2/)
  expect(() => expect(capture).toHaveNoNPlusOne()).toThrow('again and again')
  expect(() => expect(capture).not.toHaveRunSql(/users/)).toThrow('Did not expect')
})

test('captures under fake timers', async () => {
  jest.useFakeTimers({ doNotFake: ['nextTick'] })
  await expect(monitor.capture(() => findUser(1))).resolves.toHaveStatementCount(1)
})
