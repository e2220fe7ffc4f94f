// Quantiles of the beta distribution.
"use strict";

const betaQuantile = (() => {
  // Stirling's series, after stepping up to where it is exact.
  function logGamma(x) {
    let steps = 0;
    for (; x < 10; x++) steps += Math.log(x);
    return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + 1 / (12 * x) - 1 / (360 * x ** 3) - steps;
  }

  // The continued fraction of DLMF 8.17.22, from the front. It converges quickly below the mean.
  function fraction(x, a, b) {
    let [value, c, d] = [1, 1, 0];
    for (let k = 1; k < 100000; k++) {
      const m = k >> 1;
      const term = ((k % 2 ? -(a + m) * (a + b + m) : m * (b - m)) * x) / ((a + k - 1) * (a + k));
      d = 1 / (1 + term * d);
      c = 1 + term / c;
      value *= c * d;
      if (!(Math.abs(c * d - 1) > 1e-10)) break;
    }
    return value;
  }

  function below(x, a, b) {
    const front = Math.exp(a * Math.log(x) + b * Math.log1p(-x) + logGamma(a + b) - logGamma(a) - logGamma(b));
    return x < (a + 1) / (a + b + 2) ? front / a / fraction(x, a, b) : 1 - front / b / fraction(1 - x, b, a);
  }

  // By bisection of the log odds. A share under 1e-13 is given as 0.
  return (chance, a, b) => {
    if (!(a > 0 && b > 0)) return a > 0 ? 1 : 0;
    const share = (odds) => 1 / (1 + Math.exp(-odds));
    let [low, high] = [-30, 30];
    while (high - low > 1e-5) {
      const middle = (low + high) / 2;
      [low, high] = below(share(middle), a, b) < chance ? [middle, high] : [low, middle];
    }
    return low === -30 ? 0 : share(high);
  };
})();
