! What the module adds to C: lengths, strings, columns from 1, optional arguments and errors.
module cases
  use, intrinsic :: iso_c_binding
  use nso
  implicit none
  real(c_double), parameter :: origin(2) = 0, none = 1d9
contains
  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (.not. holds) error stop what
  end subroutine

  subroutine expect_invalid(error, words)
    type(nso_error), intent(in) :: error
    character(*), intent(in) :: words
    call expect(error%code == NSO_INVALID .and. index(error%message, words) > 0, words//": "//error%message)
  end subroutine

  ! Frees the result.
  subroutine expect_point(result, wanted, what)
    type(nso_result), intent(inout) :: result
    real(c_double), intent(in) :: wanted(2)
    character(*), intent(in) :: what
    real(c_double) :: strided(4)
    strided = 0
    call nso_get(result, "x", strided(::2))
    call expect(all(abs(strided(::2) - wanted) < 1d-4), what)
    call nso_result_free(result)
  end subroutine

  ! The distance in the 1-norm from the point in `data`.
  integer(c_int) function distance(n, x, f, g, data) bind(c)
    integer(c_size_t), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: f
    real(c_double), intent(out), optional :: g(n)
    type(c_ptr), value :: data
    real(c_double), pointer :: centre(:)
    call c_f_pointer(data, centre, [n])
    f = sum(abs(x - centre))
    if (present(g)) g = sign(1d0, x - centre)
    distance = 0
  end function

  ! Three lines through (1, 2).
  integer(c_int) function lines(n, x, m, values, jacobian, data) bind(c)
    integer(c_size_t), value :: n, m
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: values(m)
    real(c_double), intent(inout), optional :: jacobian(n, m)
    type(c_ptr), value :: data
    real(c_double), parameter :: slopes(2, 3) = reshape([1, 0, 1, 3, -2, 1], [2, 3])
    values = slopes(1, :)*(x(1) - 1) + slopes(2, :)*(x(2) - 2)
    if (present(jacobian)) jacobian = slopes
    lines = merge(1, 0, c_associated(data))
  end function

  subroutine callbacks(has_slopes)
    logical, intent(in) :: has_slopes
    real(c_double), target :: centre(2)
    type(nso_problem) :: problem
    type(nso_result) :: result
    centre = [3, -4]
    call nso_problem_new(2, problem)
    call nso_set_residuals(problem, "max-abs   ", 3, lines, has_slopes)
    call nso_minimize(problem, origin, result)
    call expect_point(result, [1d0, 2d0], "a fit")

    call nso_set_objective(problem, distance, has_slopes, c_loc(centre))
    call nso_set_option(problem, "x_scale", [2d0, 3d0])
    call nso_set_bounds(problem, [-9d0, -9d0], [2d0, 9d0])
    call nso_add_linear_constraint(problem, [1d0], -3d0, none, columns=[2])
    call nso_add_linear_constraint(problem, [1d0, 1d0], -none, 5d0)
    call nso_minimize(problem, origin, result)
    call expect_point(result, [2d0, -3d0], "bounds and rows")

    call nso_add_constraints(problem, [-none, -none, 0d0], [0d0, none, none], lines, has_slopes)
    call nso_minimize(problem, origin, result)
    ! The third line meets the sparse row there.
    call expect_point(result, [-1.5d0, -3d0], "constraints")
    call nso_problem_free(problem)
  end subroutine

  subroutine ask_and_tell(has_slopes)
    logical, intent(in) :: has_slopes
    real(c_double), allocatable :: points(:, :)
    type(nso_problem) :: problem
    type(nso_run) :: run
    type(nso_result) :: result
    call nso_problem_new(2, problem)
    call nso_run_new(problem, origin, has_slopes, run)
    do
      call nso_ask(run, points)
      if (size(points) == 0) exit
      if (has_slopes) call nso_tell(run, sum(abs(points - 7), 1), sign(1d0, points - 7))
      if (.not. has_slopes) call nso_tell(run, sum(abs(points - 7), 1))
    end do
    call nso_finish(run, result)
    call expect_point(result, [7d0, 7d0], "ask and tell")
    call nso_run_free(run)
    call nso_problem_free(problem)
  end subroutine

  subroutine errors()
    real(c_double), allocatable :: points(:, :)
    character(:), allocatable :: text
    type(nso_problem) :: problem
    type(nso_run) :: run
    type(nso_result) :: result
    type(nso_error) :: error
    call nso_problem_new(2, problem, error)
    call expect(error%code == NSO_OK .and. error%message == "", "a success")
    call nso_set_bounds(problem, origin, [1d0], error)
    call expect_invalid(error, "differ in length")
    call nso_add_constraints(problem, origin, [1d0], lines, .true., error=error)
    call expect_invalid(error, "differ in length")
    call nso_add_linear_constraint(problem, origin, 0d0, 1d0, [1], error)
    call expect_invalid(error, "differ in length")
    call nso_add_linear_constraint(problem, origin, 0d0, 1d0, [0, 1], error)
    call expect_invalid(error, "below 1")
    call nso_set_option(problem, "max_evaluations", -1, error)
    call expect_invalid(error, 'max_evaluations is "-1"')
    call nso_ask(run, points, error)
    call expect_invalid(error, "run is null")
    call nso_get(result, "status", text, error)
    call expect_invalid(error, "result is null")

    call nso_set_checkpoint(problem, "no folder/run.nso", "name")
    call nso_run_new(problem, origin, .true., run, error)
    call expect(error%code == NSO_BAD_CHECKPOINT .and. index(error%message, "no folder/run.nso") > 0, "a checkpoint")
    call nso_problem_free(problem)
    call nso_minimize(problem, origin, result, error)
    call expect_invalid(error, "problem is null")
  end subroutine
end module

program test
  use cases
  implicit none
  character(32) :: version
  call get_command_argument(1, version)
  call expect(nso_version() == version, "the version")
  call callbacks(.true.)
  call callbacks(.false.)
  call ask_and_tell(.true.)
  call ask_and_tell(.false.)
  call errors()
end program
