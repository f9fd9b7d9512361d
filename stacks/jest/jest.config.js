module.exports = {
  setupFilesAfterEnv: ['sql-monitor/jest'],
  testTimeout: 60_000,
}
