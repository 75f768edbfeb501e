% Solve the models of solver_speed.py with Octave's queueing package. It has no Linearizer.
pkg load queueing
warning("off", "all");
job = jsondecode(fileread(argv(){1}));
times = [];
while numel(times) < 5 && sum(times) < 5
  answers = {};
  start = cputime();
  for model = job.models(:)'
    visits = ones(size(model.demand));
    if isscalar(model.users)
      [~, residence] = qncsmva(model.users, model.demand, visits, model.servers', model.think);
    else
      [~, residence] = qncmmva(model.users', model.demand, visits, model.servers', model.think');
    end
    answers{end + 1} = sum(residence, 2)';
  end
  times(end + 1) = cputime() - start;
end
disp(jsonencode(struct("seconds", min(times), "response_times", {answers})));
